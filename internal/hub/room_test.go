package hub

import (
	"testing"
	"testing/synctest"
)

func TestNobodyTakesRoomAheadOfOneWhoWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r room
		r.freed.L = &r.mu
		r.take(backlogBytes)
		took := make(chan struct{}, 2)
		ask := func() {
			go func() { r.take(1); took <- struct{}{} }()
			synctest.Wait()
		}
		ask()
		r.free(backlogBytes / 4)
		if ask(); len(took) != 0 {
			t.Fatal("a newcomer went ahead")
		}
		r.free(backlogBytes / 4)
		if synctest.Wait(); len(took) != 2 {
			t.Fatalf("%d of 2 have room", len(took))
		}
	})
}
