package lis

import (
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"encoding/xml"
	"net/http"
	"slices"
	"strings"

	"github.com/poigate/poigate/internal/doors/ticket"
	"github.com/poigate/poigate/translate"
)

const dataPath = "/data/"

// Provider is what a WSP says of itself in additional data (RFC 7852 4.1).
type Provider struct {
	WSP                     string
	Name, ID, Contact, Type string
	Languages               []string
}

// Block is one kind of additional data.
type Block string

// Any block needs a ProviderInfo beside it (RFC 7852 4).
const (
	providerBlock Block = "ProviderInfo"
	serviceBlock  Block = "ServiceInfo"
)

// Purpose is the block's name in Call-Info (RFC 7852 6.1).
func (b Block) Purpose() string { return "EmergencyCallData." + string(b) }

// DataLink is where one block of a call's additional data can be fetched.
type DataLink struct {
	Block Block
	URL   string
}

// dataReference is a WSP's tag, and a random part that makes it one call's. It
// is not sealed: the blocks say nothing of the caller, and a 300 has little room.
type dataReference [len(ticket.Tag{}) + 9]byte

// DataLinks returns a new call's additional data; none if its WSP has no provider.
func (s *Server) DataLinks(wsp string) (links []DataLink) {
	tag := ticket.TagOf(wsp)
	if s.Providers[tag] == nil {
		return nil
	}
	var ref dataReference
	_, _ = rand.Read(ref[copy(ref[:], tag[:]):]) // never fails
	folder := cmp.Or(s.Base, s.Own).JoinPath(dataPath, base64.RawURLEncoding.EncodeToString(ref[:])).String()
	for _, block := range [...]Block{providerBlock, serviceBlock} {
		links = append(links, DataLink{block, folder + "/" + string(block)})
	}
	return links
}

type providerInfo struct {
	XMLName               xml.Name `xml:"urn:ietf:params:xml:ns:EmergencyCallData:ProviderInfo EmergencyCallData.ProviderInfo"`
	DataProviderReference string
	DataProviderString    string
	ProviderID            string
	ProviderIDSeries      string
	TypeOfProvider        string
	ContactURI            string
	Language              []string
}

type serviceInfo struct {
	XMLName               xml.Name `xml:"urn:ietf:params:xml:ns:EmergencyCallData:ServiceInfo EmergencyCallData.ServiceInfo"`
	DataProviderReference string
	ServiceType           string
	ServiceMobility       string
}

func (s *Server) serveData(w http.ResponseWriter, r *http.Request, q query) {
	var provider *Provider
	ref, err := base64.RawURLEncoding.DecodeString(r.PathValue("reference"))
	if err == nil && len(ref) == len(dataReference{}) {
		provider = s.Providers[ticket.Tag(ref)]
	}
	block := Block(r.PathValue("block"))
	if provider == nil || !slices.Contains(q.client.WSPs, provider.WSP) || (block != providerBlock && block != serviceBlock) {
		http.Error(w, "no such additional data", http.StatusNotFound)
		return
	}
	body, err := provider.write(block, hex.EncodeToString(ref)+"@"+hostPart(s.baseFor(r).Hostname()))
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	s.record(q, provider.WSP, translate.Answer{}, "additional data: "+string(block))
	write(w, http.StatusOK, "application/"+block.Purpose()+"+xml", append([]byte(xml.Header), body...))
}

// hostPart writes a host as the right side of a Content-ID (RFC 5322 3.6.4).
func hostPart(host string) string {
	if strings.Contains(host, ":") {
		return "[" + host + "]"
	}
	return host
}

func (p *Provider) write(block Block, reference string) ([]byte, error) {
	if block == serviceBlock {
		return xml.Marshal(serviceInfo{DataProviderReference: reference, ServiceType: "wireless", ServiceMobility: "Mobile"})
	}
	return xml.Marshal(providerInfo{
		DataProviderReference: reference, DataProviderString: p.Name, ProviderID: p.ID, ProviderIDSeries: p.series(),
		TypeOfProvider: p.Type, ContactURI: p.Contact, Language: p.Languages,
	})
}

// series is who issued the provider's identifier (RFC 7852 4.1.3).
func (p *Provider) series() string {
	switch id := strings.ToLower(p.ID); {
	case strings.HasPrefix(id, "urn:nena:"):
		return "NENA"
	case strings.HasPrefix(id, "urn:eena:"):
		return "EENA"
	}
	return "domain"
}
