package config

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	kit "github.com/poigate/poigate/internal/testkit"
)

const takenAs1252 = "is not UTF-8, so the file is read as Windows-1252"

func savedAs(e encoding.Encoding, text string) string { return kit.Must(e.NewEncoder().String(text)) }

func TestFileThatIsTakenAsWindows1252LoadsAndSaysSo(t *testing.T) {
	for name, test := range map[string]struct {
		encoding encoding.Encoding
		word     string
		guessed  bool
	}{
		"Windows-1251":       {charmap.Windows1251, "Север", true},
		"Shift JIS":          {japanese.ShiftJIS, "東京", true},
		"GBK":                {simplifiedchinese.GBK, "北京", true},
		"EUC-KR":             {korean.EUCKR, "서울", true},
		"Windows-1252":       {charmap.Windows1252, "Québec", true},
		"UTF-8":              {unicode.UTF8, "Север", false},
		"UTF-8 with a mark":  {unicode.UTF8BOM, "東京", false},
		"UTF-16":             {unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "Север", false},
		"UTF-16 and no mark": {unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "Québec", false},
		"UTF-32":             {utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), "北京", false},
	} {
		t.Run(name, func(t *testing.T) {
			for _, lineEnd := range []string{"\n", "\r\n", "\r"} {
				dir := t.TempDir()
				save := func(name, text string) string {
					return kit.Write(t, dir, name, savedAs(test.encoding, strings.NewReplacer("WORD", test.word, "\n", lineEnd).Replace(text)))
				}
				table := save("cells.csv", "esrd,wsp,psap\n6135110001,north,one\n6135110002,north,WORD\n6135110003,north,WORD\n")
				secret := save("gw.secret", "hidden-WORD\n")
				path := save("poigate.yaml", edited("007", "hidden-WORD")+"    credentials: {id: WORD, password: {file: gw.secret}}\nesrd_table: {file: cells.csv}\n")

				warnings := kit.Must(Load(path)).Warnings()
				if !test.guessed {
					kit.Equal(t, "warnings", warnings.Error(), "")
					continue
				}
				kit.Equal(t, "warnings", len(warnings), 3)
				kit.Has(t, warnings.Error(), path+": line 6: "+takenAs1252, table+": line 3: "+takenAs1252, secret+": line 1: "+takenAs1252)
				kit.Lacks(t, warnings.Error(), "hidden")
			}
		})
	}
}

func TestLinePastedIntoUTF8FromACodePageIsTheOneNamed(t *testing.T) {
	c := kit.Must(load("\uFEFF# Montréal, Lévis\n" + small + savedAs(charmap.Windows1252, "# Québec\n")))
	kit.Has(t, c.Warnings().Error(), "poigate.yaml: line 16: "+takenAs1252)
}

func TestCodePageIsNamedBesideTheFaultThatItCauses(t *testing.T) {
	dir := t.TempDir()
	kit.Write(t, dir, "cells.csv", savedAs(charmap.Windows1251, "esrd,wsp\n6135110001,Север\n"))
	c, err := Load(kit.Write(t, dir, "poigate.yaml", edited("north", "Север")+"esrd_table: {file: cells.csv}\n"))
	kit.Fails(t, err, "is not in the configuration")
	kit.Has(t, c.Warnings().Error(), "cells.csv: line 2: "+takenAs1252)

	edge, _ := LoadEdge(kit.Write(t, dir, "edge.yaml", savedAs(charmap.Windows1251, "gmlcs: 192.0.2.1:9210 # Север\n")))
	kit.Has(t, edge.Warnings().Error(), "edge.yaml: line 1: "+takenAs1252)
}

func TestWorkbookIsNotSaidToBeInACodePage(t *testing.T) {
	dir := t.TempDir()
	kit.Write(t, dir, "cells.xls", "\xd0\xcf\x11\xe0\xa1\xb1")
	c, err := Load(kit.Write(t, dir, "poigate.yaml", small+"esrd_table: {file: cells.xls}\n"))
	kit.Fails(t, err, "this is a workbook")
	kit.Equal(t, "warnings", c.Warnings().Error(), "")
}
