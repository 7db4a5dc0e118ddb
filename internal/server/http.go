package server

func (s *Server) startHTTP() error { return nil }
