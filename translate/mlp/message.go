package mlp

import (
	"cmp"
	"slices"
	"strings"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/internal/xmltree"
)

// Service names the kind of a message, by its element.
type Service string

// The emergency services.
const (
	ImmediateRequest Service = "eme_lir"
	ImmediateAnswer  Service = "eme_lia"
	ImmediateReport  Service = "eme_lirep"
	EmergencyReport  Service = "emerep"
	GeneralError     Service = "gem"
)

// Standard answers hold the same positions as emergency ones, and are read
// alike. Requests for commercial services are known only to be refused.
var (
	results    = []Service{ImmediateAnswer, ImmediateReport, EmergencyReport, GeneralError, "slia", "slirep", "slrep"}
	commercial = []Service{"slir", "tlrr", "tlrsr", "hlir", "tlrqr"}
	services   = slices.Concat([]Service{ImmediateRequest}, results, commercial)
)

// Message is a well-formed MLP document, not yet interpreted.
type Message struct {
	Service Service
	// Version is empty where the document states none, or an unknown one.
	Version   Version
	Login     translate.Login
	ServiceID string

	statedVersion string
	tree          *xmltree.Tree
	body          *xmltree.Node
}

// Parse reads a document, with or without its svc_init or svc_result envelope.
// Its errors are *translate.Failure with resid 106.
func Parse(data []byte) (*Message, error) {
	tree, err := xmltree.Parse(data)
	if err != nil {
		return nil, translate.Refusal(translate.SyntaxError, err.Error())
	}
	root := tree.Root()
	envelope := root
	if !root.Is("svc_init") && !root.Is("svc_result") { // it is wrapped, or it is missing
		envelope = cmp.Or(root.Find("svc_init"), root.Find("svc_result"), root)
	}
	m := &Message{tree: tree, body: findBody(envelope)}
	if m.body == nil {
		return nil, translate.Refusal(translate.SyntaxError, "no MLP message in "+translate.Excerpt(root.Name))
	}
	namespace := m.body.Attr("xmlns")
	if namespace == "" {
		namespace = envelope.Attr("xmlns")
	}
	m.body.DropForeign(m.body.Prefix(), namespace)
	if m.Service = serviceOf(m.body); m.Service == "" {
		m.Service = Service(clip(strings.ToLower(m.body.Name)))
	}
	if m.statedVersion = envelope.Attr("ver"); m.statedVersion == "" {
		m.statedVersion = m.body.Attr("ver")
	}
	m.Version, _ = ParseVersion(m.statedVersion)
	client := envelope.Child("hdr").Child("client")
	m.Login = translate.Login{ID: client.Child("id").Text(), Password: client.Child("pwd").Text()}
	m.ServiceID = client.Child("serviceid").Text()
	detach(&m.Login.ID, &m.Login.Password, &m.ServiceID)
	return m, nil
}

// Release lets a later Parse reuse the message's memory. It is optional. What has
// been read stays as it is, and the message is empty from then on.
func (m *Message) Release() {
	if m.tree != nil {
		m.tree.Release()
	}
	m.tree, m.body = nil, nil
}

// detach moves texts out of their document, so that keeping them does not keep
// it. They share one allocation.
func detach(texts ...*string) {
	var room [128]byte
	all := room[:0]
	for _, text := range texts {
		all = append(all, *text...)
	}
	rest := string(all)
	for _, text := range texts {
		if size := len(*text); size > 0 {
			*text, rest = rest[:size], rest[size:]
		} else {
			*text = "" // an empty piece of a document still points into it
		}
	}
}

// serviceOf returns none for an unknown element.
func serviceOf(n *xmltree.Node) Service {
	for _, service := range services {
		if n.Is(string(service)) {
			return service
		}
	}
	return ""
}

func findBody(envelope *xmltree.Node) *xmltree.Node {
	if serviceOf(envelope) != "" {
		return envelope
	}
	var unknown *xmltree.Node
	for child := range envelope.Children() {
		if serviceOf(child) != "" {
			return child
		}
		if unknown == nil && envelope.Is("svc_init") && !child.Is("hdr") {
			unknown = child
		}
	}
	return unknown
}

// IsResult reports whether the message is one that a GMLC sends.
func (m *Message) IsResult() bool { return slices.Contains(results, m.Service) }

func readMSID(n *xmltree.Node) translate.MSID {
	msid := translate.MSID{
		Type:      translate.MSIDType(n.Attr("type")),
		Value:     translate.Number(n.Text()),
		Encrypted: strings.EqualFold(n.Attr("enc"), "CRP"),
	}
	if msid.Type == "" {
		msid.Type = translate.MSISDN // the DTD's default
	}
	return msid
}

func writeMSID(w *xmltree.Writer, msid translate.MSID) {
	enc := ""
	if msid.Encrypted {
		enc = "CRP"
	}
	w.Leaf("msid", string(msid.Value), "type", string(msid.Type), "enc", enc)
}
