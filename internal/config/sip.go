package config

// SIP is the redirect server.
type SIP struct {
	Place
	Service
}

// NG911 is the part of a WSP that only NG9-1-1 clients see.
type NG911 struct{}

func (l *loader) checkNG911() {
	if l.HELD != nil {
		l.checkHELD(l.HELD)
	}
}
