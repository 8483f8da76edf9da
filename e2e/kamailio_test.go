package e2e

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
)

// Kamailio answers an INVITE with what it got by value, and then by reference.
const kamailioConfig = `listen=udp:${sip}
children=1
disable_tcp=yes
dns=no
rev_dns=no
auto_aliases=no
loadmodule "sl.so"
loadmodule "pv.so"
loadmodule "textops.so"
loadmodule "http_client.so"
loadmodule "lost.so"
modparam("http_client", "query_result", 0)
modparam("http_client", "connection_timeout", 30)
modparam("http_client", "httpcon", "lis=>http://psap:pw@${held}/held")
modparam("lost", "location_type", "geodetic locationURI")
request_route {
	$var(first) = lost_held_query("lis", "$var(value)", "$var(uri)", "$var(error)");
	$var(url) = "http://psap:pw@" + $(var(uri){s.strip,7});
	$var(second) = lost_held_dereference("$var(url)", "emergencyDispatch", "geodetic", "$var(reference)", "$var(error)");
	set_reply_body("$var(first) $var(second)\n$var(value)\nBY REFERENCE\n$var(reference)", "text/plain");
	sl_send_reply("404", "Tested");
}
`

func TestKamailioGetsALocationByValueAndByReference(t *testing.T) {
	kamailio := kit.Program(t, "kamailio")
	t.Parallel()
	r := rig.New(t)
	a := r.GMLC("a", nil)
	a.Play(func(s sim.Seen) []byte { return sim.Near(float64(10 * len(a.Calls())))(s) })
	kit.Check(t, a.Start())
	serve(r, rig.Config{Top: rig.Bridge("")})
	r.ALI("").Ask(rig.Initial()).Circle(10)
	kit.Background(t, nil, kamailio, "-DD", "-E", "-m", "16", "-Y", r.Dir, "-f", r.Write("kamailio.cfg", kamailioConfig))
	value, reference, _ := strings.Cut(inviteKamailio(r, ""), "BY REFERENCE")
	kit.Has(t, value, "\r\n\r\n200 202\n", "45.4215 -75.6972", ">10</gs:radius>") // for routing, so what the ALI got
	kit.Has(t, reference, "45.4215 -75.6972", ">20</gs:radius>")
}

// Kamailio is the IMS core, which asks the gateway and follows its 300, and then
// the ESRP that the 300 names, which answers with what the location URI gave it.
const kamailioCoreConfig = `listen=udp:${sip}
listen=udp:${esrp}
children=1
disable_tcp=yes
dns=no
rev_dns=no
auto_aliases=no
loadmodule "tm.so"
loadmodule "tmx.so"
loadmodule "sl.so"
loadmodule "pv.so"
loadmodule "textops.so"
loadmodule "http_client.so"
loadmodule "lost.so"
modparam("http_client", "query_result", 0)
modparam("http_client", "connection_timeout", 30)
modparam("tm", "auto_inv_100", 0)
request_route {
	if (method == "ACK") { t_check_trans(); exit; }
	if ($rU == "esrp") {
		$var(url) = "http://psap:pw@" + $(hdr(Geolocation){s.select,0,>}{s.strip,8});
		$var(result) = lost_held_dereference("$var(url)", "emergencyDispatch", "geodetic", "$var(location)", "$var(error)");
		set_reply_body("$var(result) $hdr(Geolocation-Routing) $hdr(Call-Info)\n$var(location)", "text/plain");
		sl_send_reply("404", "Tested");
		exit;
	}
	$du = "sip:${lrf}";
	t_on_failure("REDIRECTED");
	t_relay();
}
failure_route[REDIRECTED] {
	if (!t_check_status("300")) { exit; }
	$var(contact) = $(T_rpl($ct){nameaddr.uri});
	$avp(added) = $(var(contact){s.select,1,?});
	$ru = $(var(contact){s.select,0,?});
	$du = $null;
	t_on_branch("FOLLOW");
	t_relay();
}
branch_route[FOLLOW] {
	$var(added) = $avp(added);
	$var(i) = 0;
	while ($var(i) <= $(var(added){s.count,&})) {
		$var(pair) = $(var(added){s.select,$var(i),&});
		append_hf("$(var(pair){s.select,0,=}): $(var(pair){s.select,1,=}{s.unescape.param})\r\n");
		$var(i) = $var(i) + 1;
	}
}
`

func TestKamailioFollowsThe300AndDereferences(t *testing.T) {
	kamailio := kit.Program(t, "kamailio")
	t.Parallel()
	r := rig.New(t)
	_, gmlc := serveWithNoALI(r, "sip:esrp@${esrp}", "")
	kit.Background(t, nil, kamailio, "-DD", "-E", "-m", "16", "-Y", r.Dir, "-f", r.Write("kamailio.cfg", kamailioCoreConfig))
	reply := inviteKamailio(r, "P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp="+lteCell+"\r\n")
	kit.Has(t, reply, "\r\n\r\n202 yes <http://", ";purpose=EmergencyCallData.ProviderInfo", "45.4215 -75.6972", ">50</gs:radius>")
	kit.Equal(t, "the cell", gmlc.Calls()[0].ESRD, rig.ESRD)
}

// inviteKamailio returns its final response.
func inviteKamailio(r *rig.Rig, headers string) string {
	phone := kit.Must(net.Dial("udp", r.Address("sip")))
	defer func() { _ = phone.Close() }()
	invite := fmt.Sprintf("INVITE sip:911@%s SIP/2.0\r\nVia: SIP/2.0/UDP %s;branch=z9hG4bK1\r\nFrom: \"Caller\" <sip:+1%s@wsp.example>;tag=1\r\n"+
		"To: <sip:911@wsp.example>\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\nMax-Forwards: 9\r\n%sContent-Length: 0\r\n\r\n", phone.RemoteAddr(), phone.LocalAddr(), rig.Number, headers)
	reply, n := make([]byte, 8192), 0
	kit.Eventually(r.T, "Kamailio's reply", func() bool { // until it listens, the port is refused at once
		_, _ = phone.Write([]byte(invite))
		_ = phone.SetReadDeadline(time.Now().Add(40 * time.Second))
		n, _ = phone.Read(reply)
		return n > 0
	})
	return string(reply[:n])
}
