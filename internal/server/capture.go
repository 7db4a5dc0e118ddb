package server

func (s *Server) startCapture() error { return nil }
