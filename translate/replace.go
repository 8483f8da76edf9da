package translate

// WithPosition returns a fix with all that l says besides its position: a fix
// replaces only that. Neither is changed.
func (l *Location) WithPosition(fix *Location) *Location {
	merged := *fix
	merged.Native.ESRK, merged.Native.Address = l.Native.ESRK, l.Native.Address
	return &merged
}
