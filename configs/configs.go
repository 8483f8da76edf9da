// Package configs holds the example configurations and deployment files.
package configs

import _ "embed" // for the starting configuration

//go:embed carrier.yaml
var starter string

// Starter is the configuration that poigate init writes.
func Starter() string { return starter }
