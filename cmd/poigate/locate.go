package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/inert"
	"github.com/poigate/poigate/internal/post"
	"github.com/poigate/poigate/internal/simulators/sim"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/held"
	"github.com/poigate/poigate/translate/mlp"
	"github.com/poigate/poigate/tunnels"
)

type locator struct {
	*cobra.Command
	url                     config.URL
	ali                     sim.ALI
	esrd, kind, profile     string
	timer                   time.Duration
	rebid, heartbeat, print bool
	tls                     certs.Spec
	config, tunnel          string
	// dialer is set where the way to the server is the configuration's.
	dialer tunnels.Dialer
}

func locateCommand() *cobra.Command {
	l := &locator{Command: &cobra.Command{
		Use: "locate URL [NUMBER]", Short: "Ask any MLP or HELD server where a caller is, as an ALI would", Args: cobra.RangeArgs(1, 2),
		Long: "Ask any MLP or HELD server where a caller is, and say whether an ALI would accept the answer (BID-0028 7.3).\n" +
			"It exits 0 only for a location that passes, or a heartbeat that is answered with resid 4.\n" +
			"With --config, a GMLC is reached as the gateway reaches it, through its tunnel; the URL may then be WSP/NAME.",
		Example: "  poigate locate http://192.0.2.10:9210/ 6135550142 --esrd 6135110001 --id ali-east --password secret\n" +
			"  poigate locate --config poigate.yaml north/a 6135550142 --esrd 6135110001",
	}}
	flags := l.Flags()
	flags.StringVar(&l.esrd, "esrd", "", "the cell's ESRD")
	flags.StringVar(&l.ali.Login.ID, "id", "", "the client's name")
	flags.StringVar(&l.ali.Login.Password, "password", "", "its password (default $POIGATE_PASSWORD)")
	flags.StringVar(&l.ali.ServiceID, "service-id", "", "which computer of the ALI set this is")
	flags.StringVar(&l.kind, "type", "MSISDN", "the msid type: MSISDN, MDN, IMEI and so on")
	flags.StringVar(&l.profile, "profile", "canada", "canada, lite112 or held")
	flags.DurationVar(&l.timer, "timer", 30*time.Second, "the resp_timer")
	flags.BoolVar(&l.rebid, "rebid", false, "ask for the CURRENT location, not the INITIAL one")
	flags.BoolVar(&l.heartbeat, "heartbeat", false, "send a heartbeat; no NUMBER is needed")
	flags.BoolVar(&l.print, "messages", false, "print the answer as it came")
	flags.StringVar(&l.tls.CA, "ca", "", "the CA `FILE` for an https URL")
	flags.StringVar(&l.tls.Cert, "cert", "", "a client certificate `FILE`")
	flags.StringVar(&l.tls.Key, "key", "", "its key `FILE`")
	flags.StringVarP(&l.config, "config", "c", "", "reach the server by the tunnels and certificates of this configuration `FILE`")
	flags.StringVar(&l.tunnel, "tunnel", "", "go through this tunnel or IPsec link of the configuration")
	l.RunE = func(_ *cobra.Command, args []string) error { return l.run(args) }
	l.PreRun = func(*cobra.Command, []string) {
		l.ali.Login.Password = cmp.Or(l.ali.Login.Password, os.Getenv("POIGATE_PASSWORD"))
	}
	l.alsoAsIMSCore()
	return l.Command
}

func (l *locator) run(args []string) error {
	if l.heartbeat == (len(args) == 2) {
		return errors.New("give either a NUMBER or --heartbeat")
	}
	if l.config != "" || l.tunnel != "" {
		closeLinks, err := l.useConfig(args[0])
		if err != nil {
			return err
		}
		defer closeLinks()
	} else if err := l.url.UnmarshalText([]byte(args[0])); err != nil {
		return err
	}
	kind := translate.MSIDType(strings.ToUpper(l.kind))
	request := translate.Heartbeat(kind)
	if !l.heartbeat {
		request = sim.Call(translate.Number(args[1]), string(translate.Number(l.esrd).Key()), translate.Initial)
		if request.MSID.Type, request.QoP.Timer = kind, translate.Some(l.timer); l.rebid {
			request.LocType = translate.Current
		}
		if digits, ok := request.MSID.Value.Digits(); ok && request.MSID.IsTelephone() {
			request.MSID.Value = translate.Number(digits)
		}
	}
	switch l.ali.Dialect.Profile = mlp.Profile(strings.ToLower(l.profile)); l.ali.Dialect.Profile {
	case mlp.Canada, mlp.Lite112:
		return l.askMLP(request)
	case "held":
		return l.askHELD(request)
	}
	return fmt.Errorf("unknown profile %q: the choices are canada, lite112 and held", l.profile)
}

func (l *locator) exchange(header http.Header, body []byte) (status int, answer []byte, err error) {
	dialer := cmp.Or[tunnels.Dialer](l.dialer, tunnels.TCP{Address: string(l.url.Address())})
	if l.url.Scheme == "https" && l.dialer == nil {
		identity, err := certs.Load(l.tls)
		if err != nil {
			return 0, nil, err
		}
		dialer = tunnels.TLS{Over: dialer, Identity: identity, Peer: l.url.Hostname()}
	}
	ctx, cancel := context.WithTimeout(l.Context(), l.timer+20*time.Second)
	defer cancel()
	start := time.Now()
	status, err = post.To(l.url.URL, dialer).Once(ctx, header, body, func(r *http.Response) (err error) {
		answer, err = io.ReadAll(io.LimitReader(r.Body, 1<<20))
		return err
	})
	if err != nil {
		return 0, nil, fmt.Errorf("no answer from %s: %w", l.url.Host, err)
	}
	l.Printf("Answered:  HTTP %d, after %d ms\n", status, time.Since(start).Milliseconds())
	if l.print {
		l.Println(inert.Terminal(translate.DecodeText(answer, "")))
	}
	return status, answer, nil
}

func (l *locator) askMLP(request translate.Request) error {
	status, body, err := l.exchange(http.Header{"Content-Type": {"text/xml"}}, l.ali.Write(request))
	if err != nil {
		return err
	}
	position, err := sim.Reply{Request: request, Status: status, Body: body}.Position()
	failure, _ := errors.AsType[*translate.Failure](err)
	switch {
	case l.heartbeat && failure != nil && failure.Resid == translate.UnknownSubscriber:
		l.Println("Heartbeat: answered with resid 4, as it should be")
		err = nil
	case err != nil:
		err = failed(err.Error())
	case l.heartbeat:
		err = failed("a heartbeat was answered with a location, not resid 4")
	default:
		l.show(position)
	}
	if err == nil && status >= http.StatusMultipleChoices {
		err = failed(fmt.Sprint("the answer came with HTTP ", status))
	}
	if l.ali.Dialect.Profile != mlp.Canada {
		return err
	}
	if faults := mlp.Verify(&request, body); faults != nil {
		return errors.Join(err, errors.New("BID-0028:  fails\n  "+inert.Terminal(strings.Join(faults, "\n  "))))
	}
	if err == nil {
		l.Println("BID-0028:  passes")
	}
	return err
}

// failed is the last line of the report.
func failed(cause string) error { return errors.New("Failed:    " + inert.Terminal(cause)) }

func (l *locator) askHELD(request translate.Request) error {
	status, body, err := l.exchangeHELD(held.RequestFor(&request).Write("1"))
	if err != nil {
		return err
	}
	result, err := held.ReadResult(body, time.Now())
	if err != nil {
		return fmt.Errorf("HTTP %d with no HELD answer: %w", status, err)
	}
	return l.showResult(result)
}

func (l *locator) exchangeHELD(request []byte) (status int, answer []byte, err error) {
	login := http.Request{Header: http.Header{"Content-Type": {held.ContentType}, "Accept": {held.ContentType}}}
	if l.ali.Login.ID != "" {
		login.SetBasicAuth(l.ali.Login.ID, l.ali.Login.Password)
	}
	if status, answer, err = l.exchange(login.Header, request); status == http.StatusUnauthorized {
		err = errors.New("the server refused the login: check --id and --password, or --cert")
	}
	return status, answer, err
}

// showResult returns why there is no location to show.
func (l *locator) showResult(result held.Result) error {
	switch {
	case result.Error != nil:
		return errors.New(inert.Terminal(result.Error.Failure().Info))
	case result.Position == nil:
		return result.Unusable
	}
	if l.show(result.Position); result.Source != "" {
		l.Println(inert.Terminal(strings.TrimSpace(fmt.Sprint("Source:    ", result.Source, " ", result.Validation))))
	}
	return nil
}

func (l *locator) show(p *translate.Position) {
	centre := geo.Enclosing(p.Shape).Centre
	l.Printf("Location:  %.6f, %.6f\nShape:     %s, at %g%% confidence\nDated:     %s\n",
		centre.Lat, centre.Lon, geo.Describe(p.Shape), p.Confidence, p.Time.Format(time.RFC3339))
}
