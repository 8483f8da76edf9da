package config

import (
	"reflect"
	"time"

	"github.com/poigate/poigate/translate"
)

// Expiry is a password that has an end.
type Expiry struct {
	// Path names it as Settings does: alis.east.credentials.ali-east.
	Path  string
	Login translate.Login
	At    time.Time
	// ALI is the set that uses it, or WSP the carrier that it is sent to, or neither.
	ALI, WSP string
	// Successors are the logins beside it that outlast it.
	Successors []translate.Login
}

// Expiries lists the passwords that have an end.
func (f *File) Expiries() (all []Expiry) {
	byLogin := map[*Secret]int{}
	add := func(path, id string, password *Secret, at Moment) {
		if !at.IsZero() {
			byLogin[password], all = len(all), append(all, Expiry{Path: path, Login: translate.Login{ID: id, Password: password.Value}, At: at.Time})
		}
	}
	eachSection(reflect.ValueOf(f), "", func(c *Credential, path string) { add(path, c.ID, &c.Password, c.Expires) })
	eachSection(reflect.ValueOf(f), "", func(l *Login, path string) { add(path, l.ID, &l.Password, l.Expires) })
	succeed := func(e *Expiry, id string, password Secret, at Moment) {
		if at.IsZero() || at.After(e.At) {
			e.Successors = append(e.Successors, translate.Login{ID: id, Password: password.Value})
		}
	}
	for _, ali := range f.ALIs {
		for i := range ali.Credentials {
			if at, found := byLogin[&ali.Credentials[i].Password]; found {
				all[at].ALI = string(ali.Name)
				for _, c := range ali.Credentials {
					if c.WSP.folded() == ali.Credentials[i].WSP.folded() {
						succeed(&all[at], c.ID, c.Password, c.Expires)
					}
				}
			}
		}
	}
	for _, w := range f.WSPs {
		for i := range w.Credentials {
			if at, found := byLogin[&w.Credentials[i].Password]; found {
				all[at].WSP = string(w.Name)
				for _, l := range w.Credentials {
					succeed(&all[at], l.ID, l.Password, l.Expires)
				}
			}
		}
	}
	return all
}
