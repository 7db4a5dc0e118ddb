package server

import (
	"github.com/pwsrelay/pwsrelay/config"
)

// This file finds the wiring that is still being written, and goes when all of it is there.

type checks struct{}

func (s *Server) optionalStarts() (starts []func() error) {
	if f, ok := any(s).(interface{ startState() error }); ok {
		starts = append(starts, f.startState)
	}
	if f, ok := any(s).(interface{ startAlerts() error }); ok {
		starts = append(starts, f.startAlerts)
	}
	return starts
}

func optionalChecks() (all []func(config.Config) ([]string, error)) {
	if f, ok := any(checks{}).(interface {
		state(config.Config) ([]string, error)
	}); ok {
		all = append(all, f.state)
	}
	if f, ok := any(checks{}).(interface {
		alerts(config.Config) ([]string, error)
	}); ok {
		all = append(all, f.alerts)
	}
	if f, ok := any(checks{}).(interface {
		http(config.Config) ([]string, error)
	}); ok {
		all = append(all, f.http)
	}
	return all
}
