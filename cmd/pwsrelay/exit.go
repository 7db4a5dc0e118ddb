package main

import "errors"

// statusUnconfirmed is the exit status of a request that went out, and that fewer nodes confirmed
// than --require asks.
const statusUnconfirmed = 3

// exitError is an error with an exit status of its own.
type exitError struct {
	error
	status int
}

// exitStatus returns the status with which an error ends the program.
func exitStatus(err error) int {
	if e, ok := errors.AsType[exitError](err); ok {
		return e.status
	}
	return 1
}
