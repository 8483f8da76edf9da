package signin

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/poigate/poigate/internal/limits/throttle"
)

const (
	startPath    = "/oidc/start"
	callbackPath = "/oidc/callback"

	// NamePrefix tells a provider's people from local logins, whose names have no colon.
	NamePrefix = "openid:"

	providerWithin = 30 * time.Second
	signInWithin   = 10 * time.Minute
	// rediscoverAfter is short, so that nobody is sent to a provider that is down.
	rediscoverAfter = 5 * time.Second
)

// Provider is an OpenID provider, used by the authorization code flow with PKCE.
// It is first contacted when someone signs in, so the gateway starts without it.
type Provider struct {
	Issuer, ClientID, ClientSecret string
	// Page is where browsers reach the page.
	Page                   *url.URL
	Scopes                 []string
	NameClaim, GroupsClaim string
	Groups                 []Group
	Transport              http.RoundTripper

	mu         sync.Mutex
	discovered time.Time
	endpoints  *oidc.Provider
	fault      error
}

// Group is what one of the provider's groups may see.
type Group struct {
	Name string
	Rights
}

// StartURL is where signing in starts, or empty without a provider. It has the
// configured host, since the provider sends the browser back to that one.
func (d *Door) StartURL() string {
	if d.Provider == nil {
		return ""
	}
	return d.Provider.Page.JoinPath(startPath).String()
}

// Route adds the provider's two routes. Refuse shows why someone is not let in.
func (d *Door) Route(mux *http.ServeMux, refuse func(http.ResponseWriter, *http.Request, error)) {
	if d.Provider == nil {
		return
	}
	for path, step := range map[string]func(context.Context, http.ResponseWriter, *http.Request) error{startPath: d.start, callbackPath: d.finish} {
		mux.HandleFunc("GET "+path, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Cache-Control", "no-store")
			ctx, cancel := context.WithTimeout(oidc.ClientContext(r.Context(), &http.Client{Transport: d.Provider.Transport}), providerWithin)
			defer cancel()
			if err := step(ctx, w, r); err != nil {
				d.Log.Warn("a sign-in failed", "from", throttle.From(r), "error", fmt.Sprintf("%.500v", err))
				refuse(w, r, err)
			}
		})
	}
}

func (p *Provider) discover(ctx context.Context) (*oidc.Provider, *oauth2.Config, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if time.Since(p.discovered) > rediscoverAfter {
		// Others wait for the outcome, so it must not depend on this browser staying.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), providerWithin/3)
		defer cancel()
		p.endpoints, p.fault = oidc.NewProvider(ctx, p.Issuer)
		p.discovered = time.Now()
	}
	if p.fault != nil {
		return nil, nil, fmt.Errorf("%w: %w", ErrProviderDown, p.fault)
	}
	return p.endpoints, &oauth2.Config{
		ClientID: p.ClientID, ClientSecret: p.ClientSecret, Endpoint: p.endpoints.Endpoint(), RedirectURL: p.Page.JoinPath(callbackPath).String(),
		Scopes: slices.Compact(slices.Sorted(slices.Values(slices.Concat(p.Scopes, []string{oidc.ScopeOpenID, "profile", "email"})))),
	}, nil
}

// flowCookie holds a sign-in's secrets, so that strangers can fill no table here.
func (d *Door) flowCookie(value string, seconds int) *http.Cookie {
	return &http.Cookie{
		Name: d.Cookie + "_flow", Value: value, Path: callbackPath, MaxAge: seconds,
		HttpOnly: true, Secure: d.Provider.Page.Scheme == "https", SameSite: http.SameSiteLaxMode,
	}
}

func (d *Door) start(ctx context.Context, w http.ResponseWriter, r *http.Request) error {
	_, client, err := d.Provider.discover(ctx)
	if err != nil {
		return err
	}
	state, nonce, verifier := rand.Text(), rand.Text(), oauth2.GenerateVerifier()
	options := []oauth2.AuthCodeOption{oidc.Nonce(nonce), oauth2.S256ChallengeOption(verifier)}
	if cookie, err := r.Cookie(d.Cookie); err == nil && cookie.Value == loggedOut {
		options = append(options, oauth2.SetAuthURLParam("prompt", "login")) // the next person at a desk is not the last
	}
	http.SetCookie(w, d.flowCookie(state+"."+nonce+"."+verifier, int(signInWithin.Seconds())))
	http.Redirect(w, r, client.AuthCodeURL(state, options...), http.StatusSeeOther)
	return nil
}

func (d *Door) finish(ctx context.Context, w http.ResponseWriter, r *http.Request) error {
	var secrets []string
	spent := d.flowCookie("", -1)
	if cookie, err := r.Cookie(spent.Name); err == nil {
		secrets = strings.Split(cookie.Value, ".")
	}
	if len(secrets) != 3 || secrets[0] != r.FormValue("state") {
		return fmt.Errorf("%w: this browser did not start it", ErrRefused)
	}
	http.SetCookie(w, spent)
	if refusal := r.FormValue("error"); refusal != "" {
		return fmt.Errorf("%w: the provider says %s: %s", ErrRefused, refusal, r.FormValue("error_description"))
	}
	p := d.Provider
	subject, known, err := p.redeem(ctx, r.FormValue("code"), secrets[1], secrets[2])
	if _, unreachable := errors.AsType[*url.Error](err); unreachable && !errors.Is(err, ErrProviderDown) {
		return fmt.Errorf("%w: %w", ErrProviderDown, err)
	} else if err != nil {
		return err
	}
	groups := known.texts(p.GroupsClaim)
	s := session{name: NamePrefix + known.name(p.NameClaim, subject), issuer: p.Issuer, groups: groups}
	if p.person(s) == nil {
		return fmt.Errorf("%w: %s has %s %q", ErrNoGroup, s.name, p.GroupsClaim, groups)
	}
	// A strict cookie would not be sent at the end of the redirects that began at the provider.
	d.open(w, s, spent.Secure, http.SameSiteLaxMode)
	d.Log.Info("signed in", "person", s.name, "subject", subject, "from", throttle.From(r))
	http.Redirect(w, r, "/", http.StatusSeeOther)
	return nil
}

// redeem trades a code for what the provider says of a person.
func (p *Provider) redeem(ctx context.Context, code, nonce, verifier string) (subject string, known claims, err error) {
	endpoints, client, err := p.discover(ctx)
	if err != nil {
		return "", nil, err
	}
	tokens, err := client.Exchange(ctx, code, oauth2.VerifierOption(verifier))
	if err != nil {
		return "", nil, err
	}
	raw, _ := tokens.Extra("id_token").(string)
	id, err := endpoints.VerifierContext(ctx, &oidc.Config{ClientID: p.ClientID}).Verify(ctx, raw)
	if err != nil {
		return "", nil, err
	}
	if id.Nonce != nonce || id.Subject == "" {
		return "", nil, fmt.Errorf("%w: the ID token is of another sign-in, or of nobody", ErrRefused)
	}
	if err := id.Claims(&known); err != nil {
		return "", nil, err
	}
	if (known.texts(p.GroupsClaim) != nil && known.texts(p.NameClaim) != nil) || endpoints.UserInfoEndpoint() == "" {
		return id.Subject, known, nil
	}
	// OpenID Connect Core 5.4 lets a provider keep these claims out of the ID token.
	info, err := endpoints.UserInfo(ctx, oauth2.StaticTokenSource(tokens))
	if err != nil {
		return "", nil, err
	}
	if info.Subject != id.Subject { // 5.3.2
		return "", nil, fmt.Errorf("%w: the user information is of another person", ErrRefused)
	}
	return id.Subject, known, info.Claims(&known)
}

// person returns nil for someone in no group that has rights.
func (p *Provider) person(s session) *Person {
	person := &Person{Name: s.name}
	for _, group := range p.Groups {
		if slices.Contains(s.groups, group.Name) {
			person.Rights = person.union(group.Rights)
		}
	}
	if person.Health.Empty() {
		return nil
	}
	return person
}
