package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/held"
	"github.com/poigate/poigate/translate/mlp"
)

const maxMessageFile = 256 << 10

// translator shows what a policy makes of one message.
type translator struct {
	*cobra.Command
	policy *policy.Policy
	ali    *policy.ALI
	// wsp is nil to route each message.
	wsp *policy.WSP
}

func translateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "translate FILE", Short: "Show what a policy makes of a message", Args: cobra.ExactArgs(1),
		Long: "Print a request as the GMLCs would get it, or an MLP or HELD answer as the ALI would.\n" +
			"FILE is - for standard input. Nothing is sent, and passwords are left out.",
	}
	path := cmd.Flags().StringP("config", "c", "", "the configuration `FILE` (default: the canada profile's defaults)")
	wsp := cmd.Flags().String("wsp", "", "the WSP, if the message's ESRD or number does not tell")
	ali := cmd.Flags().String("ali", "", "the ALI set (default: the first)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t := translator{Command: cmd, policy: &policy.Policy{ALIs: []*policy.ALI{{}}, WSPs: []*policy.WSP{{CountryCode: "1"}}}}
		if *path != "" {
			cfg, err := config.Load(*path)
			if err != nil {
				return err
			}
			t.policy = cfg.Policy
		}
		if err := t.choose(*ali, *wsp); err != nil {
			return err
		}
		data, err := readMessage(cmd, args[0])
		if err != nil {
			return err
		}
		return t.run(data)
	}
	return cmd
}

func readMessage(cmd *cobra.Command, path string) ([]byte, error) {
	source := cmd.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }()
		source = file
	}
	data, err := io.ReadAll(io.LimitReader(source, maxMessageFile+1))
	if len(data) > maxMessageFile {
		return nil, fmt.Errorf("the message is over the limit of %d KiB", maxMessageFile>>10)
	}
	return data, err
}

func (t *translator) choose(ali, wsp string) error {
	for _, candidate := range t.policy.ALIs {
		if t.ali == nil && (ali == "" || strings.EqualFold(candidate.Name, ali)) {
			t.ali = candidate
		}
	}
	for _, candidate := range t.policy.WSPs {
		if (wsp == "" && len(t.policy.WSPs) == 1) || (wsp != "" && strings.EqualFold(candidate.Name, wsp)) {
			t.wsp = candidate
		}
	}
	if t.ali == nil {
		return fmt.Errorf("the configuration has no ALI set %q", ali)
	}
	if t.wsp == nil && wsp != "" {
		return fmt.Errorf("the configuration has no WSP %q", wsp)
	}
	return nil
}

func (t *translator) route(r *translate.Request) (*policy.WSP, policy.Cell, error) {
	w, refusal := t.policy.Route("", policy.Pass{ALI: t.ali, WSP: t.wsp}, r)
	if refusal != nil {
		return nil, policy.Cell{}, fmt.Errorf("%w; name the WSP with --wsp", refusal)
	}
	return w, t.policy.Cells.Of(w, r.ESRD), nil
}

func (t *translator) run(data []byte) error {
	if result, err := held.ReadResult(data, time.Now()); err == nil {
		msid := translate.MSID{Type: translate.MSISDN, Value: "0000000000"} // a HELD answer need not name its caller
		return t.answer(&mlp.Result{Entries: []mlp.Entry{result.Entry(msid)}})
	}
	message, err := mlp.Parse(data)
	if err != nil {
		return err
	}
	if !message.IsResult() {
		return t.request(message)
	}
	// The codings are the WSP's, and finding the WSP takes a first reading.
	result, err := message.Result(mlp.Codings{})
	if err != nil {
		return err
	}
	request := requestOf(result, 0)
	if t.wsp, _, err = t.route(&request); err != nil {
		return err
	}
	if result, err = message.Result(t.wsp.Codings); err != nil {
		return err
	}
	return t.answer(result)
}

func (t *translator) request(message *mlp.Message) error {
	request, refusal := message.Request()
	if refusal != nil {
		return refusal
	}
	t.ali.Interpret(&request)
	w, cell, err := t.route(&request)
	if err != nil {
		return err
	}
	if refusal := w.Unaskable(&request); refusal != nil {
		return refusal
	}
	request = w.Rewrite(request, cell)
	if request.Login.Password = "[removed]"; w.HELD {
		t.Print(string(held.RequestFor(&request).Write(w.CountryCode)))
	} else {
		t.Print(string(w.Dialect.Request(&request, nil)))
	}
	return nil
}

// requestOf is the request that one entry of a result would be the answer to.
func requestOf(result *mlp.Result, i int) (r translate.Request) {
	if i < len(result.Entries) && len(result.Entries[i].MSIDs) > 0 {
		r.MSID, r.ESRD, r.TransID = result.Entries[i].MSIDs[0], result.Entries[i].ESRD, result.Entries[i].TransID
	}
	return r
}

func (t *translator) answer(result *mlp.Result) (faults error) {
	if len(result.Entries) == 0 && result.Failure == nil {
		return errors.New("this only acknowledges an asynchronous request; the answer follows in a report")
	}
	for i := range max(1, len(result.Entries)) {
		request := requestOf(result, i)
		w, cell, err := t.route(&request)
		if err != nil {
			return err
		}
		request.MSID = t.ali.SpellFrom(w, request.MSID)
		answer, err := w.Check(&request, result, cell)
		if err != nil {
			faults = errors.Join(faults, fmt.Errorf("a failed leg: %w", err))
			continue
		}
		t.Print(string(t.ali.Dialect.Answer(&request, answer, time.Now())))
		if l := answer.Location; l != nil && l.Validation != translate.Unchecked {
			t.Printf("<!-- against the serving sector: %s -->\n", l.Validation)
		}
	}
	return faults
}
