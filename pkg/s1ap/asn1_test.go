package s1ap

import (
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
)

func TestTablesFollowTheASN1(t *testing.T) { aptest.CheckASN1(t, "s1ap", protocol.Layouts()) }
