package pws

import "iter"

// Result lists the cells in which a warning was scheduled or cancelled. A RAN node's answer has
// one of the three forms; a report to a CBC may mix them. The zero Result is an absent list.
type Result struct {
	Cells          []CellResult
	TAIs           []TAIResult
	EmergencyAreas []EmergencyAreaResult
}

// CellResult is one cell of a Result.
type CellResult struct {
	Cell Cell
	// Broadcasts is how often a cancelled warning went out: 0 is unknown, 65535 an overflow.
	// It is 0 in the result of a write.
	Broadcasts BroadcastCount
}

// TAIResult is the cells of a Result in one tracking area.
type TAIResult struct {
	TAI   TAI
	Cells []CellResult
}

// EmergencyAreaResult is the cells of a Result in one emergency area.
type EmergencyAreaResult struct {
	ID    EmergencyAreaID
	Cells []CellResult
}

// IsZero reports whether the result has no list.
func (r Result) IsZero() bool { return len(r.Cells)+len(r.TAIs)+len(r.EmergencyAreas) == 0 }

// All yields every cell of the result, whatever its form.
func (r Result) All() iter.Seq[CellResult] {
	return func(yield func(CellResult) bool) {
		each := func(cells []CellResult) bool {
			for _, c := range cells {
				if !yield(c) {
					return false
				}
			}
			return true
		}
		if !each(r.Cells) {
			return
		}
		for _, t := range r.TAIs {
			if !each(t.Cells) {
				return
			}
		}
		for _, e := range r.EmergencyAreas {
			if !each(e.Cells) {
				return
			}
		}
	}
}

// Len returns the number of cells that All yields.
func (r Result) Len() int {
	n := len(r.Cells)
	for _, t := range r.TAIs {
		n += len(t.Cells)
	}
	for _, e := range r.EmergencyAreas {
		n += len(e.Cells)
	}
	return n
}
