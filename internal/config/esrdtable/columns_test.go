package esrdtable

import (
	"fmt"
	"strings"
	"testing"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

// withColumns reads a table of one site that has these columns too, and a row for each set of their values.
func withColumns(t *testing.T, titles string, values ...string) (policy.Cell, Table) {
	t.Helper()
	text := "esrd,wsp,lat,lon,range," + titles + "\n"
	for i, row := range values {
		text += fmt.Sprintf("%d,north,45.419,-75.701,3000,%s\n", 6135110001+i, row)
	}
	table := kit.Must(Read([]byte(text), wsps))
	kit.Equal(t, "rejected rows", len(table.Rejected), 0)
	cell, _ := table.Cells.Find("6135110001")
	return cell, table
}

func TestSectorsUnderOtherPeoplesNames(t *testing.T) {
	for _, c := range [][4]string{
		{"tx_ant_azimuth,tx_ant_horiz_beamwidth", "40,60", "10+60", ""},
		{"TX_ANT_AZIM,TX_ANT_HORIZ_BEAMWIDTH,tx_ant_vert_beamwidth,rx_ant_azimuth", "40,60,7,220", "10+60", ""},
		{"Antenna azimuth (deg),beam", "40,60", "10+60", ""},
		{"tx_ant_azimuth,azimuth,beam_width", "220,40,60", "10+60", ""},
		{"tx_ant_azimuth,tx_ant_horiz_beamwidth", "0,0", "0+360", "line 2: beam width \"0\""},
		{"tx_ant_azimuth,tx_ant_horiz_beamwidth,tx_ant_omni_indicator", "40,60,D", "10+60", ""},
		{"tx_ant_azimuth,tx_ant_horiz_beamwidth,tx_ant_omni_indicator", "0,60,O", "0+360", ""},
		{"azimuth,beam_width,tx_ant_omni_indicator", "40,60,O", "10+60", ""},
		{"Azimut,Largeur de faisceau", "40,60", "10+60", ""},
		{"tx_ant_azimuth", "40", "0+360", `"tx_ant_azimuth" is not used`},
		{"azimuth_1,azimuth_2,hbw", "40,160,60", "0+360", "mean the same"},
	} {
		cell, table := withColumns(t, c[0], c[1])
		kit.Equal(t, c[0], fmt.Sprintf("%g+%g", cell.Sector.Start, cell.Sector.Span), c[2])
		kit.Equal(t, c[0]+": silent", len(table.Warnings) == 0, c[3] == "")
		kit.Has(t, strings.Join(table.Warnings, "\n"), c[3])
	}
}

func TestLocationAreaCodeIsNoAreaClass(t *testing.T) {
	for _, c := range [][4]string{
		{"area", "Metro", "metro", "[]"}, {"area", "2", "2", "[]"}, {"area_class", "41207", "41207", "[]"},
		{"area", "41207", "", "[area]"}, {"mcc,area", "1,2", "", "[mcc area]"}, {"area,area_class", "41207,metro", "metro", "[area]"},
	} {
		cell, table := withColumns(t, c[0], c[1])
		kit.Equal(t, c[0]+" of "+c[1], cell.AreaClass, c[2])
		kit.Equal(t, "ignored", fmt.Sprint(table.Ignored), c[3])
	}
	_, table := withColumns(t, "Notes,,PSAP", "x,,Ottawa")
	kit.Equal(t, "columns", fmt.Sprint(table.Used, table.Ignored), "[esrd wsp lat lon range PSAP] [Notes]")
	_, table = withColumns(t, "\"a,b\",\x1b[2J,area", "x,y,41207")
	kit.Has(t, strings.Join(table.Lines(), "\n"), "used: esrd, wsp, lat, lon, range\n", `ignored: "a,b", "\x1b[2J", area`, "warning: ", "location area codes")
	kit.Equal(t, "lines without a table", len(Notes{}.Lines()), 0)
}

func TestLabelsThatLookTheSameAreTheSame(t *testing.T) {
	_, table := withColumns(t, "psap,area_class", "Montréal Est,Côte", "Montre\u0301al\u00a0Est,CO\u0302TE", "\u200bMontréal  Est,côte")
	rows := 0
	for esrd, cell := range table.Cells.All() {
		kit.Equal(t, "row", fmt.Sprintln(esrd, cell.PSAP, cell.AreaClass), fmt.Sprintln(6135110001+rows, "Montréal Est côte"))
		rows++
	}
	kit.Equal(t, "rows", rows, 3)
}

func TestCellsAreFoundByTheirIDs(t *testing.T) {
	south := &policy.WSP{Name: "south"}
	table := kit.Must(Read([]byte(`esrd,wsp,Cell ID
6135110001,north,00101a1b20c3d4e5
6135110001,north,00101000A1B000C3D4E5 0010104120007
4165110001,south,3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=00101A1B20C3D4E5
6135110002,north,00101A1B20000002
6135110003,north,00101A1B20000002
6135110004,north,3.02720123456789E+15
6135110005,north,OTT-12A
6135110006,north,00101A1B20000006
6135110006,south,
`), map[string]*policy.WSP{"north": wsps["north"], "south": south}))
	for id, want := range map[string]string{
		"00101A1B20C3D4E5": "6135110001", "00101000a1b000c3d4e5": "6135110001", "0010104120007": "6135110001", "0010100A1B20C3D4E5": "6135110001",
		"00101A1B20000002": "", "02720123456789E": "", "00101A1B20000006": "", "": "",
	} {
		esrd, found := table.Cells.ESRDOf(wsps["north"], id)
		kit.Equal(t, id, fmt.Sprint(esrd, found), fmt.Sprint(want, want != ""))
	}
	esrd, _ := table.Cells.ESRDOf(south, "00101A1B20C3D4E5")
	kit.Equal(t, "another WSP's, on a shared mast", esrd, "4165110001")
	kit.Equal(t, "rows in use", table.Cells.Len(), 6)
	var ids []string
	for id, esrd := range table.Cells.IDs() {
		ids = append(ids, fmt.Sprint(esrd, "=", id))
	}
	kit.Equal(t, "ids", fmt.Sprint(ids), "[4165110001=00101A1B20C3D4E5 6135110001=00101000A1B000C3D4E5 6135110001=0010104120007 6135110001=00101A1B20C3D4E5]")
	kit.Has(t, strings.Join(table.Warnings, "\n"), "line 6: cell_id 00101A1B20000002 has another ESRD", "line 7: cell_id 3.0", "damaged", `line 8: cell_id "OTT-12A"`)
}

func TestCellsAddress(t *testing.T) {
	want := translate.Civic{}.With("country", "CA").With("A1", "ON").With("A3", "Ottawa").With("RD", "Elm").With("HNO", "12").With("PC", "K1A 0A1")
	for _, titles := range []string{"Country,Province,City,Street,Civic number,Postal code", "country,a1,A3,RD,HNO,PC"} {
		cell, _ := withColumns(t, titles, "Canada,ON,Ottawa,Elm,12,K1A 0A1")
		kit.Equal(t, titles, cell.Address, want)
	}
	for text, want := range map[string]string{"1400.0": "1400", `"1,400"`: "1400", "1\u202f400": "1400", "12.5": "12.5", "12-14": "12-14"} {
		cell, _ := withColumns(t, "house_number", text)
		kit.Equal(t, text, cell.Address.Get("HNO"), want)
	}
	cell, table := withColumns(t, "country,state", "Kanada,active")
	kit.Equal(t, "an address with no place in it", cell.Address, translate.Civic{})
	kit.Has(t, table.Warnings[0], `country "Kanada"`)

	table = kit.Must(Read([]byte("esrd,wsp,city\n6135110001,north,Ottawa\n6135110001,north,Nepean\n"), wsps))
	kit.Equal(t, "rows that differ only in it", fmt.Sprint(table.Cells.Len(), len(table.Rejected), len(table.Warnings)), "1 0 1")
}
