package config

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"

	"github.com/poigate/poigate/translate"
)

const (
	maxFileSize = 4 << 20
	// maxNesting keeps the parser, which is slow on deep brackets, quick.
	maxNesting = 64
)

func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s is over the limit of %d MiB", path, maxFileSize>>20)
	}
	return data, err
}

func plainText(data []byte) string {
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n", ":\u00a0", ": ").Replace(translate.DecodeText(data, ""))
	return strings.TrimRight(text, "\x00\x1a")
}

func parse(c *checker, data []byte) (ast.Node, bool) {
	c.warnOfCodePage(c.file, data)
	text := plainText(data)
	if nesting(text) > maxNesting {
		c.add(0, "", "brackets are nested more than %d deep", maxNesting)
		return nil, false
	}
	file, err := parser.ParseBytes([]byte(text), 0)
	if syntax, ok := errors.AsType[yaml.Error](err); ok && syntax.GetToken() != nil {
		c.add(syntax.GetToken().Position.Line, "", "not valid YAML: %s", syntax.GetMessage()) // without the excerpt, which may hold a password
		return nil, false
	} else if err != nil {
		c.add(0, "", "not valid YAML")
		return nil, false
	}
	documents := slices.DeleteFunc(file.Docs, func(d *ast.DocumentNode) bool {
		return d.Body == nil || d.Body.Type() == ast.DirectiveType || d.Body.Type() == ast.CommentType
	})
	if len(documents) != 1 {
		c.add(0, "", "want one YAML document, found %d", len(documents))
		return nil, false
	}
	return documents[0].Body, true
}

func nesting(text string) (deepest int) {
	depth := 0
	for _, c := range []byte(text) {
		switch c {
		case '[', '{':
			depth++
			deepest = max(deepest, depth)
		case ']', '}':
			depth = max(0, depth-1)
		}
	}
	return deepest
}
