// Command provider is an OpenID provider for the tests of signing in. It is
// zitadel's, so it shares no code with the gateway's side, and it is a module of
// its own, so the gateway does not depend on it.
//
//	provider -listen 127.0.0.1:9998 -pages http://127.0.0.1:9219 ann=noc bob=north,south
//
// Each argument is a person and their groups. Every password is "pw". The client
// "token" gets the groups in its ID token, and "userinfo" only from that
// endpoint; the secret of both is "secret".
package main

import (
	"context"
	"flag"
	"log"
	"net/http"
	"strings"
	"time"

	"github.com/zitadel/oidc/v3/example/server/exampleop"
	"github.com/zitadel/oidc/v3/example/server/storage"
	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"
)

const subjectPrefix = "id-"

// people has each person's groups.
type people map[string][]string

func (people) ExampleClientID() string { return "unused" }

func (p people) GetUserByID(id string) *storage.User {
	return p.GetUserByUsername(strings.TrimPrefix(id, subjectPrefix))
}

func (p people) GetUserByUsername(name string) *storage.User {
	if p[name] == nil {
		return nil
	}
	return &storage.User{ID: subjectPrefix + name, Username: name, Password: "pw"}
}

// grouped adds the groups to what zitadel's example says of a person.
type grouped struct {
	*storage.Storage
	people people
}

func (g grouped) add(info *oidc.UserInfo, subject string) {
	name := strings.TrimPrefix(subject, subjectPrefix)
	info.PreferredUsername = name
	info.AppendClaims("groups", g.people[name])
}

func (g grouped) SetUserinfoFromRequest(ctx context.Context, info *oidc.UserInfo, request op.IDTokenRequest, scopes []string) error {
	if request.GetClientID() == "token" {
		g.add(info, request.GetSubject())
	}
	return g.Storage.SetUserinfoFromRequest(ctx, info, request, scopes)
}

func (g grouped) SetUserinfoFromToken(ctx context.Context, info *oidc.UserInfo, tokenID, subject, origin string) error {
	g.add(info, subject)
	return g.Storage.SetUserinfoFromToken(ctx, info, tokenID, subject, origin)
}

func main() {
	listen := flag.String("listen", "127.0.0.1:9998", "the address to serve")
	pages := flag.String("pages", "http://127.0.0.1:9219", "the pages that people sign in to, with commas between")
	cert, key := flag.String("cert", "", "a certificate, to serve HTTPS"), flag.String("key", "", "its key")
	flag.Parse()
	everyone := people{}
	for _, argument := range flag.Args() {
		name, groups, _ := strings.Cut(argument, "=")
		everyone[name] = strings.Split(groups, ",")
	}
	var callbacks []string
	for page := range strings.SplitSeq(*pages, ",") {
		callbacks = append(callbacks, page+"/oidc/callback")
	}
	storage.RegisterClients(storage.WebClient("token", "secret", callbacks...), storage.WebClient("userinfo", "secret", callbacks...))
	store, server := grouped{storage.NewStorage(everyone), everyone}, &http.Server{Addr: *listen, ReadHeaderTimeout: time.Minute}
	if *cert != "" {
		server.Handler = exampleop.SetupServer("https://"+*listen, store, nil, false)
		log.Fatal(server.ListenAndServeTLS(*cert, *key))
	}
	server.Handler = exampleop.SetupServer("http://"+*listen, store, nil, false)
	log.Fatal(server.ListenAndServe())
}
