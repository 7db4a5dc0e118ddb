package server

import (
	"testing"
	"time"
)

func TestShutdownStagesLeaveASecondOfFiveForTheLogAndTheExit(t *testing.T) {
	if sum := answersTime + nodesTime + cbcsTime + outputsTime; sum > 4*time.Second {
		t.Errorf("the stages may take %v", sum)
	}
}
