package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/internal/inert"
	"github.com/poigate/poigate/internal/simulators/ims"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/held"
)

// coreLocator is locate for a sip or sips URL.
type coreLocator struct {
	*locator
	call   ims.Call
	follow time.Duration
}

// alsoAsIMSCore must be called once the command has its RunE.
func (l *locator) alsoAsIMSCore() {
	c, asALI, flags := &coreLocator{locator: l}, l.RunE, l.Flags()
	l.Long += "\nWith a sip: or sips: URL it acts as an IMS core: it sends an emergency INVITE, and shows the 300. With --id or --cert\n" +
		"it then fetches the location for routing and for dispatch. The transport is UDP, or TCP with ;transport=tcp."
	l.Example += "\n  poigate locate sip:192.0.2.1:5060 6135550142 --cell 00101A1B20C3D4E5 --id psap --password secret --follow 30s"
	flags.StringVar(&c.call.Cell, "cell", "", "for SIP: the cell, as P-Access-Network-Info writes it")
	flags.StringVar((*string)(&c.call.IMEI), "imei", "", "for SIP: the handset's IMEI; no NUMBER is needed")
	flags.StringVar(&c.call.ESRDHeader, "esrd-header", "", "for SIP: the header to send --esrd in")
	flags.DurationVar(&c.follow, "follow", 0, "for SIP: subscribe for this long, and show each notification")
	l.RunE = func(cmd *cobra.Command, args []string) error {
		if scheme, _, _ := strings.Cut(strings.ToLower(args[0]), ":"); scheme != "sip" && scheme != "sips" {
			return asALI(cmd, args)
		}
		if err := c.run(args); err != nil {
			return errors.New(inert.Terminal(err.Error()))
		}
		return nil
	}
}

func (c *coreLocator) run(args []string) error {
	if c.call.ESRD = string(translate.Number(c.esrd).Key()); (c.esrd == "") != (c.call.ESRDHeader == "") {
		return errors.New("over SIP, --esrd and --esrd-header go together; --cell names a cell without them")
	}
	if len(args) == 2 {
		c.call.Number = translate.Number(args[1])
	}
	identity, err := certs.Load(c.tls)
	if err != nil {
		return err
	}
	core, err := ims.New(args[0], identity.Client)
	if err != nil {
		return err
	}
	defer core.Close()
	ctx, cancel := context.WithTimeout(c.Context(), c.timer)
	defer cancel()
	start := time.Now()
	redirect, err := core.Call(ctx, c.call)
	if err != nil {
		return err
	}
	c.Printf("Answered:  a SIP redirect, after %d ms\n", time.Since(start).Milliseconds())
	c.showRedirect(redirect)
	if c.ali.Login.ID != "" || c.tls.Cert != "" {
		if routing := c.dereference(redirect.LocationURL, "routing", held.Request{Routing: true, Geodetic: true}); routing != nil {
			c.Println(inert.Terminal("Failed:    " + routing.Error()))
		}
		err = c.dereference(redirect.LocationURL, "dispatch", held.Request{Geodetic: true, Civic: true})
	}
	if c.follow > 0 {
		err = errors.Join(err, c.subscribe(core, redirect.LocationSIP))
	}
	return err
}

func (c *coreLocator) showRedirect(r ims.Redirect) {
	lines := []string{"Route:     " + r.Route}
	for _, uri := range [...]string{r.LocationURL, r.LocationSIP} {
		if uri != "" {
			lines = append(lines, "URI:       "+uri)
		}
	}
	for _, block := range slices.Sorted(maps.Keys(r.Data)) {
		lines = append(lines, "Data:      "+r.Data[block])
	}
	c.Println(inert.Terminal(strings.Join(lines, "\n")))
}

func (c *coreLocator) dereference(uri, purpose string, request held.Request) error {
	if c.url.UnmarshalText([]byte(uri)) != nil {
		return errors.New("the redirect has no location URI to fetch")
	}
	c.Printf("\nFor %s\n", purpose)
	status, body, err := c.exchangeHELD(request.Write(""))
	switch {
	case err != nil:
		return err
	case status != http.StatusOK:
		return fmt.Errorf("the location URI gave HTTP %d", status)
	}
	return c.showDocument(body)
}

func (c *coreLocator) showDocument(body []byte) error {
	result, err := held.ReadResult(body, time.Now())
	if err != nil {
		return err
	}
	return c.showResult(result)
}

func (c *coreLocator) subscribe(core *ims.Core, uri string) error {
	ctx, cancel := context.WithTimeout(c.Context(), c.follow+c.timer)
	defer cancel()
	start := time.Now()
	subscription, err := core.Subscribe(ctx, uri, c.follow)
	for last := false; err == nil && !last; {
		var n ims.Notification
		if n, err = subscription.Next(ctx); err != nil {
			return fmt.Errorf("the subscription was never ended by a NOTIFY: %w", err)
		}
		c.Printf("\nNOTIFY after %d ms: %s\n", time.Since(start).Milliseconds(), inert.Terminal(n.State))
		if c.print {
			c.Println(inert.Terminal(translate.DecodeText(n.Body, "")))
		}
		if last = n.IsLast(); c.showDocument(n.Body) != nil {
			c.Println("Location:  none")
		}
	}
	return err
}
