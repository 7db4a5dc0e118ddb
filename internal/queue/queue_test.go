package queue

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestAtAndPastEachLimit(t *testing.T) {
	for _, test := range []struct {
		name    string
		limits  Limits
		weights []int
		kept    []int
	}{
		{"at the count", Limits{Items: 2, Weight: 99}, []int{1, 1}, []int{0, 1}},
		{"past the count", Limits{Items: 2, Weight: 99}, []int{1, 1, 1}, []int{0, 1}},
		{"past the count, oldest", Limits{Items: 2, Weight: 99, Drop: Oldest}, []int{1, 1, 1}, []int{1, 2}},
		{"at the weight", Limits{Weight: 10}, []int{4, 6}, []int{0, 1}},
		{"past the weight", Limits{Weight: 10}, []int{4, 7, 6}, []int{0, 2}},
		{"past the weight, oldest", Limits{Weight: 10, Drop: Oldest}, []int{3, 3, 3, 7}, []int{2, 3}},
		{"too heavy alone", Limits{Weight: 10}, []int{11, 1}, []int{0}},
		{"too heavy alone, oldest", Limits{Weight: 10, Drop: Oldest}, []int{1, 11}, []int{1}},
	} {
		q := New[int](test.limits)
		for i, weight := range test.weights {
			q.Push(i, weight)
		}
		waiting := q.Waiting()
		kept, lost := q.Take(All)
		if !slices.Equal(kept, test.kept) || !slices.Equal(waiting, kept) || lost != len(test.weights)-len(kept) || q.Lost() != uint64(lost) {
			t.Errorf("%s: kept %v, lost %d", test.name, kept, lost)
		}
	}
}

func TestItemsInHandStillCount(t *testing.T) {
	q := New[string](Limits{Weight: 10})
	q.Push("taken", 8)
	q.Take(All)
	if !q.Push("fits", 2) || q.Push("does not", 1) {
		t.Error("the item in hand was not counted")
	}
	if q.Wait(t.Context()); !q.Push("fits now", 8) {
		t.Error("the item in hand was not released")
	}
}

func TestWaitEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := New[int](Limits{Weight: 1})
		ctx, cancel := context.WithCancel(t.Context())
		go func() { synctest.Wait(); cancel() }()
		if q.Wait(ctx) {
			t.Error("an empty queue was ready")
		}
		q.Push(1, 1)
		q.Close()
		if q.Push(2, 0) || !q.Wait(t.Context()) {
			t.Error("a closed queue must keep what it has, and take no more")
		}
		if items, lost := q.Take(All); len(items) != 1 || lost != 1 || q.Wait(t.Context()) {
			t.Errorf("took %v and lost %d", items, lost)
		}
	})
}

func TestEveryItemIsTakenInOrderOrCounted(t *testing.T) {
	const producers, each = 4, 2000
	for _, drop := range []Victim{Newest, Oldest} {
		q := New[[2]int](Limits{Items: 50, Weight: 200, Drop: drop})
		var wg sync.WaitGroup
		for p := range producers {
			wg.Go(func() {
				random := rand.New(rand.NewPCG(1, uint64(p)))
				for n := range each {
					q.Push([2]int{p, n + 1}, random.IntN(10))
				}
			})
		}
		go func() { wg.Wait(); q.Close() }()
		seen, last := 0, [producers]int{}
		for q.Wait(t.Context()) {
			items, lost := q.Take(7)
			seen += len(items) + lost
			for _, item := range items {
				if item[1] <= last[item[0]] {
					t.Fatalf("%v follows %d", item, last[item[0]])
				}
				last[item[0]] = item[1]
			}
		}
		if seen != producers*each || q.counted != (load{}) {
			t.Errorf("%d items are accounted for, and %+v is still counted", seen, q.counted)
		}
	}
}

func TestFlushWaitsForTheConsumer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := New[int](Limits{Weight: 9})
		defer q.Close()
		go func() {
			for q.Wait(t.Context()) {
				q.Take(1)
				time.Sleep(time.Second)
			}
		}()
		q.Push(1, 1)
		q.Push(2, 1)
		began := time.Now()
		soon, cancel := context.WithTimeout(t.Context(), 1500*time.Millisecond)
		defer cancel()
		if q.Flush(soon) || q.Busy() != 500*time.Millisecond {
			t.Errorf("flushed early, or busy for %v", q.Busy())
		}
		if !q.Flush(t.Context()) || q.Busy() != 0 || time.Since(began) != 2*time.Second {
			t.Errorf("flushed after %v", time.Since(began))
		}
		if q.Nudge(); !q.Flush(t.Context()) || time.Since(began) != 3*time.Second {
			t.Error("a nudge did not wake the consumer once")
		}
	})
}
