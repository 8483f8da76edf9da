package lis

import "net/http"

// Page is the query page's part of the server's settings.
type Page struct {
	// MapURL has {lat}, {lon} and {radius} in it; empty for no link.
	MapURL string
}

func (s *Server) routePage(mux *http.ServeMux) {
	mux.HandleFunc("GET /{$}", s.authenticated(s.servePage))
	mux.HandleFunc("POST /{$}", s.authenticated(s.servePage))
	mux.Handle("GET /assets/", http.FileServerFS(assets))
}
