package server

import (
	"github.com/pwsrelay/pwsrelay/internal/operator/api"
)

// operatorSide has what the relay keeps for its operator. The zero value is ready.
type operatorSide struct {
	readings api.Readings
}
