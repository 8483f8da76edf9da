package rig

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/node"
	"github.com/poigate/poigate/internal/operator/alarm"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/tunnels"
)

// Gateway is a running node, and the primary computer of east that asks it.
type Gateway struct {
	*node.Node
	ALI
	Log  *Log
	Stop func()
	name string
}

// Start starts a gateway, which stops with the test.
func (r *Rig) Start(c Config) *Gateway {
	r.T.Helper()
	g := &Gateway{ALI: r.ALI(c.Node), Log: &Log{}, name: c.Node}
	cfg, err := config.Load(r.Write("poigate"+c.Node+".yaml", c.Text()))
	kit.Check(r.T, err)
	g.Node, err = node.Start(cfg, node.Options{Version: "test", Log: g.Log})
	kit.Check(r.T, err)
	g.Stop = sync.OnceFunc(g.Node.Stop)
	r.T.Cleanup(func() {
		if g.Stop(); r.T.Failed() {
			r.T.Logf("log:\n%.6000s", g.Log)
		}
	})
	return g
}

// Reload gives the gateway another configuration.
func (g *Gateway) Reload(c Config) error {
	return g.Node.Reload(func() (*config.Config, error) { return config.Load(g.rig.Write("poigate"+g.name+".yaml", c.Text())) })
}

// Logged waits for the nth log line of a kind, from 1, and returns it.
func (g *Gateway) Logged(kind gateway.Kind, n int) (line Line) {
	g.rig.T.Helper()
	kit.Eventually(g.rig.T, fmt.Sprint(kind, " number ", n, " in the log"), func() bool {
		lines := g.Log.Lines(kind)
		if len(lines) >= n {
			line = lines[n-1]
		}
		return len(lines) >= n
	})
	return line
}

// AwaitOpen waits until so many transactions are open.
func (g *Gateway) AwaitOpen(n int) {
	g.rig.T.Helper()
	kit.Eventually(g.rig.T, fmt.Sprint(n, " open transactions"), func() bool { return g.State().Gateway.Transactions == n })
}

// AwaitAlarm waits until an alarm is open, or is not.
func (g *Gateway) AwaitAlarm(name gateway.AlarmName, open bool) {
	g.rig.T.Helper()
	kit.Eventually(g.rig.T, fmt.Sprint("alarm ", name, " to be ", open), func() bool { return g.HasAlarm(name) == open })
}

// HasAlarm reports whether an alarm is open.
func (g *Gateway) HasAlarm(name gateway.AlarmName) bool {
	return slices.ContainsFunc(g.State().Alarms, func(a alarm.Open) bool { return a.Name == name })
}

// Metrics returns the text of /metrics.
func (g *Gateway) Metrics() string {
	return g.rig.HTTP(http.MethodGet, "http://${admin"+g.name+"}/metrics", "").Body
}

// ALI is one ALI computer, whose faults fail the test.
type ALI struct {
	sim.ALI
	rig *Rig
}

// ALI returns the primary computer of east, for the gateway with a Node name.
func (r *Rig) ALI(nodeName string) ALI {
	login := translate.Login{ID: "ali-east", Password: "east-secret"}
	return ALI{sim.ALI{Dialer: tunnels.TCP{Address: r.Address("mlp" + nodeName)}, Login: login, ServiceID: "primary"}, r}
}

// Standby is the set's other computer.
func (a ALI) Standby() ALI {
	a.ServiceID = "standby"
	return a
}

// As is the same computer with another login.
func (a ALI) As(id, password string) ALI {
	a.Login = translate.Login{ID: id, Password: password}
	return a
}

// Pending is a request that has been sent.
type Pending struct {
	*sim.Pending
	rig *Rig
}

// Send sends a request.
func (a ALI) Send(r translate.Request) Pending { return a.SendRaw(r, string(sim.Post(a.Write(r)))) }

// SendRaw sends bytes that stand for a request.
func (a ALI) SendRaw(r translate.Request, raw string) Pending {
	a.rig.T.Helper()
	pending, err := a.ALI.SendRaw(a.rig.T.Context(), r, []byte(raw))
	kit.Check(a.rig.T, err)
	a.rig.T.Cleanup(func() { _ = pending.Close() })
	return Pending{pending, a.rig}
}

// Next reads one answer, and leaves the connection open.
func (p Pending) Next() Answer {
	p.rig.T.Helper()
	reply, err := p.Read()
	kit.Check(p.rig.T, err)
	return Answer{reply, p.rig.T}
}

// Wait reads the answer and closes the connection.
func (p Pending) Wait() Answer {
	p.rig.T.Helper()
	defer func() { _ = p.Close() }()
	return p.Next()
}

// Ask sends a request and waits for the answer.
func (a ALI) Ask(r translate.Request) Answer {
	a.rig.T.Helper()
	return a.Send(r).Wait()
}

// AskEdited does so with the request's text edited, by pairs of old and new.
func (a ALI) AskEdited(r translate.Request, pairs ...string) Answer {
	a.rig.T.Helper()
	return a.SendRaw(r, string(sim.Post([]byte(strings.NewReplacer(pairs...).Replace(string(a.Write(r))))))).Wait()
}

// AwaitCalls waits until a GMLC has had so many calls, and returns the last of them.
func (r *Rig) AwaitCalls(g *sim.GMLC, n int) sim.Seen {
	r.T.Helper()
	kit.Eventually(r.T, fmt.Sprint(n, " calls at ", g.Address), func() bool { return len(g.Calls()) >= n })
	return g.Calls()[n-1]
}

// Response is an HTTP response that has been read.
type Response struct {
	Status int
	Header http.Header
	Body   string
}

// HTTP makes one request, with headers as names and values. A login goes in the URL.
func (r *Rig) HTTP(method, url, body string, headers ...string) Response {
	r.T.Helper()
	request := kit.Must(http.NewRequestWithContext(r.T.Context(), method, r.Expand(url), strings.NewReader(body)))
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	client := http.Client{
		Transport:     &http.Transport{DisableKeepAlives: true, TLSClientConfig: r.TLS},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := client.Do(request)
	kit.Check(r.T, err)
	defer func() { _ = response.Body.Close() }()
	return Response{response.StatusCode, response.Header, string(kit.Must(io.ReadAll(response.Body)))}
}

// Log keeps what a node has logged.
type Log struct {
	mu   sync.Mutex
	text bytes.Buffer
}

// Line is a transaction's line in the log.
type Line struct {
	Kind                                  gateway.Kind `json:"msg"`
	Via                                   gateway.Via
	Client, WSP, Number                   string
	Result, Why, Legs, Source, Validation string
	Taken                                 bool
}

func (l *Log) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *Log) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// Lines returns the lines of one kind.
func (l *Log) Lines(kind gateway.Kind) (lines []Line) {
	for text := range strings.Lines(l.String()) {
		var line Line
		if json.Unmarshal([]byte(text), &line) == nil && line.Kind == kind {
			lines = append(lines, line)
		}
	}
	return lines
}
