package sbcap

import (
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
)

func TestTablesFollowTheASN1(t *testing.T) { aptest.CheckASN1(t, "sbcap", protocol.Layouts()) }
