package config

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
)

// Glance finds where a node keeps its state and has its admin port, for the
// commands that need no more. It fetches no secret, certificate or table, and a
// fault elsewhere in the file does not stop it: the node may well be running.
func Glance(path string) (*File, error) {
	data, err := readFile(path)
	if err != nil {
		return nil, err
	}
	whole, file := &checker{file: path}, &File{}
	if decodeFile(whole, data, file) && file.has("state_dir") {
		return file, nil
	}
	// The key may be misspelt, or the file not YAML: read each section by itself.
	wanted := []string{"state_dir", "admin"}
	var kept string
	for _, section := range topSections(plainText(data)) {
		key, rest, _ := strings.Cut(section, ":")
		if key = nearest(strings.Trim(key, `"' `), wanted); key == "" {
			continue
		}
		if _, ok := parse(&checker{}, []byte(key+":"+rest)); ok {
			kept, wanted = kept+key+":"+rest+"\n", slices.DeleteFunc(wanted, func(w string) bool { return w == key })
		} else if key == "state_dir" {
			return nil, whole.err()
		}
	}
	if file.keys != nil && slices.Contains(wanted, "state_dir") {
		return file, nil // it is YAML, and has no state_dir
	}
	salvaged := &File{}
	decodeFile(&checker{file: path}, []byte("version: 1\n"+kept), salvaged)
	if slices.Contains(wanted, "state_dir") && strings.Contains(plainText(data), "state_dir") && !commentedOut.MatchString(plainText(data)) {
		return nil, whole.err() // the default would be a guess
	}
	return salvaged, nil
}

// StateFolders lists where the node of a file may keep its state: where the
// file says, and then, since it may be too broken to say, where systemd and the default put it.
func StateFolders(path string) (dirs []string) {
	if file, err := Glance(path); err == nil {
		dirs = append(dirs, file.StateFolder())
	}
	return slices.Concat(dirs, filepath.SplitList(os.Getenv("STATE_DIRECTORY")), []string{filepath.Join(filepath.Dir(path), "state")})
}

// StateFolder is the state_dir.
func (c *Common) StateFolder() string { return string(c.StateDir) }

var (
	topKey       = regexp.MustCompile(`(?m)^["']?\w`)
	commentedOut = regexp.MustCompile(`(?m)^\s*#.*state_dir`)
)

// topSections cuts a file at each line that starts with a key.
func topSections(text string) (sections []string) {
	starts := topKey.FindAllStringIndex(text, -1)
	for i, start := range starts {
		end := len(text)
		if i+1 < len(starts) {
			end = starts[i+1][0]
		}
		sections = append(sections, text[start[0]:end])
	}
	return sections
}

// Variables returns the environment variables that a file takes secrets from.
func Variables(path string) (names []string) {
	data, _ := readFile(path)
	file := &File{} // an edge's secrets are all in the part that it shares with a gateway
	decodeFile(&checker{file: path}, data, file)
	eachSection(reflect.ValueOf(file), "", func(s *Secret, _ string) {
		if s.Env != "" {
			names = append(names, s.Env)
		}
	})
	return names
}

// Outline reads a gateway's file as it is written. It refuses an unknown key or
// a bad value, but fetches no secret, certificate or table.
func Outline(path string) (*File, error) {
	data, err := readFile(path)
	if err != nil {
		return nil, err
	}
	c, file := &checker{file: path}, &File{}
	decodeFile(c, data, file)
	return file, c.err()
}
