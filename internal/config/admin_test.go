package config_test

import (
	"strings"
	"testing"

	"github.com/poigate/poigate/internal/config"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
)

func TestMistakesInSignInAndTiles(t *testing.T) {
	const good = `admin:
  listen: 127.0.0.1:9219
  oidc: {issuer: "https://id.example/", client_id: poigate, url: "https://console.example", groups: [{name: noc, wsps: "*"}, {name: n, wsps: NORTH, role: Health}]}
  tiles: {url: "https://tiles.example/{z}/{x}/{y}.png"}`
	r := rig.New(t)
	load := func(text string) (*config.Config, error) {
		return config.Load(r.Write("poigate.yaml", rig.Config{Top: text}.Text()))
	}
	group := kit.Must(load(good)).Admin.OIDC.Groups[1]
	kit.Equal(t, "a group in other letter case", string(group.WSPs[0])+" "+string(group.Role), "north health")
	const tiles = `url: "https://tiles.example/{z}/{x}/{y}.png"`
	for _, c := range [][3]string{
		{"https://id", "http://id", "issuer: must be https"},
		{"id.example/", "id.example/.well-known/openid-configuration", "without /.well-known"},
		{"console.example", "console.example/oidc/callback", "with no path"},
		{"NORTH", "nort", `unknown name "nort"`},
		{`, wsps: "*"`, "", "wsps: is required"},
		{`"*"`, `""`, "empty name"},
		{"/{y}", "", "want one like"},
		{"//tiles", "//{s}.tiles", "want one like"},
		{"//tiles", "//t{z}", "want one like"},
		{"https://tiles.example", "tiles", "want one like"},
		{tiles, "folder: absent", "is not a folder"},
		{tiles, tiles + ", folder: .", "either url or folder"},
	} {
		_, err := load(strings.Replace(good, c[0], c[1], 1))
		kit.Fails(t, err, c[2])
	}
}
