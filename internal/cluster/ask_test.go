package cluster_test

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"strings"
	"testing"

	"github.com/poigate/poigate/internal/cluster"
	kit "github.com/poigate/poigate/internal/testkit"
)

func TestAskingPeers(t *testing.T) {
	t.Parallel()
	labels, addresses := []string{"asker", "answerer", "released"}, []string{kit.Address(), kit.Address(), kit.Address()}
	var nodes []*cluster.Cluster
	var desks []*cluster.Desk[string, string]
	for i, label := range labels {
		c := kit.Must(cluster.New(cluster.Settings{Label: label, Listen: addresses[i], Peers: addresses, Secret: "a-long-shared-secret"}, slog.New(slog.DiscardHandler)))
		if label != "released" { // which knows no such topic
			desks = append(desks, cluster.NewDesk(c, "echo", func(_ context.Context, q string) (string, error) {
				switch q {
				case "fail":
					return "", errors.New("no journal")
				case "panic":
					panic(q)
				case "much":
					var noise strings.Builder
					for range 40000 {
						noise.WriteString(rand.Text())
					}
					return noise.String(), nil
				}
				return label + " heard " + q, nil
			}))
		}
		kit.Check(t, c.Start())
		t.Cleanup(c.Close)
		nodes = append(nodes, c)
	}
	kit.Eventually(t, "the cluster", func() bool {
		caughtUp := 0
		for _, c := range nodes {
			for _, p := range c.Status().Peers {
				if p.CaughtUp && p.Live {
					caughtUp++
				}
			}
		}
		return caughtUp == 6
	})

	replies := desks[0].Ask(t.Context(), "", "hello")
	kit.Equal(t, "replies", len(replies), 2)
	kit.Equal(t, "a peer", replies[0], cluster.Reply[string]{Node: "answerer", Answer: "answerer heard hello"})
	kit.Equal(t, "a released peer", replies[1], cluster.Reply[string]{Node: "released", Err: cluster.ErrPeerSilent})
	for question, fault := range map[string]string{"fail": "no journal", "panic": "it failed", "much": "over 384 KiB"} {
		kit.Fails(t, desks[0].Ask(t.Context(), "answerer", question)[0].Err, fault)
	}
	kit.Equal(t, "no such peer", desks[0].Ask(t.Context(), "other", "hello")[0], cluster.Reply[string]{Node: "other", Err: cluster.ErrPeerLost})
	kit.Equal(t, "no cluster", len(cluster.NewDesk[string, string](nil, "echo", nil).Ask(t.Context(), "", "hello")), 0)
}
