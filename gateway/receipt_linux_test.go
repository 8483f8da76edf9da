package gateway_test

import (
	"net"
	"testing"

	"golang.org/x/sys/unix"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/tunnels"
)

// An ALI that has lost power sends neither an acknowledgement nor a reset.
func TestAnswerThatIsNeverAcknowledgedIsUntaken(t *testing.T) {
	s := newSwitchover(t, rig.Config{})
	s.lose(rig.Initial(), func(p rig.Pending) {
		dropEverything := unix.SockFprog{Len: 1, Filter: &unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K}}
		kit.Check(t, kit.Must(p.Conn.(*net.TCPConn).SyscallConn()).Control(func(fd uintptr) {
			kit.Check(t, unix.SetsockoptSockFprog(int(fd), unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &dropEverything))
		}))
	})
	s.Standby().Ask(rig.Initial()).Circle(50)
}

func TestAnotherSourceAddressIsAnotherComputer(t *testing.T) {
	s := newSwitchover(t, rig.Config{})
	s.lose(rig.Initial(), reset)
	s.Dialer = tunnels.TCP{Address: s.Address("mlp"), From: net.IPv4(127, 0, 0, 2)}
	s.Ask(rig.Initial()).Circle(50)
}
