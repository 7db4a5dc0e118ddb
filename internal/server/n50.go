package server

func (s *Server) startN50() error { return nil }
