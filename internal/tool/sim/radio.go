package sim

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Cell is a cell as its operator configures it.
type Cell struct {
	ID             pws.Cell
	TAI            pws.TAI
	EmergencyAreas []pws.EmergencyAreaID
	// Position is where the cell and its handset stand. Without one, the handset ignores shapes.
	Position *cbs.Point
}

// Broadcast is one notification on air in one cell. A write with both a warning type and content
// makes two, which live and are counted apart.
type Broadcast struct {
	Cell pws.Cell
	// Warning has no Content in a primary notification, and no Type otherwise.
	Warning pws.Warning
	// Primary marks an ETWS primary notification, which stays until it is stopped or replaced.
	Primary bool
	Since   time.Time

	secondary bool // it is the content that came with a primary notification
}

// singleBroadcast is how long a warning with no period takes to go out. Within it, a copy that
// came through another core is a duplicate.
const singleBroadcast = time.Second

func (b Broadcast) period() time.Duration {
	return max(time.Duration(b.Warning.Interval())*time.Second, singleBroadcast)
}

// made returns how many broadcasts have begun by now.
func (b Broadcast) made(now time.Time) int64 { return int64(max(now.Sub(b.Since), 0)/b.period()) + 1 }

// over reports whether the last broadcast's period has passed.
func (b Broadcast) over(now time.Time) bool {
	return !b.Primary && b.Warning.Broadcasts != 0 && b.made(now) > int64(b.Warning.Broadcasts)
}

// Tally is how often a cell has put a warning on air. Duplicates do not count.
type Tally struct{ Primary, Content int }

// Radio is the radio side of a RAN node (TS 36.413 8.12, TS 38.413 8.9). The same calls with the
// same times give the same results. It keeps the slices it is given, and never changes them.
// It is not safe for concurrent use.
type Radio struct {
	node  pws.NodeID
	cells []*cellState
}

type cellState struct {
	Cell
	failed    bool
	air       []Broadcast // oldest first; may hold some that are over
	scheduled map[pws.Ref]Tally
}

// NewRadio returns working cells with nothing on air.
func NewRadio(node pws.NodeID, cells []Cell) *Radio {
	r := &Radio{node: node}
	r.SetCells(cells)
	return r
}

// Clone returns a Radio that goes its own way from here.
func (r *Radio) Clone() *Radio {
	clone := &Radio{node: r.node}
	for _, c := range r.cells {
		clone.cells = append(clone.cells, &cellState{c.Cell, c.failed, slices.Clone(c.air), maps.Clone(c.scheduled)})
	}
	return clone
}

// SetCells changes the configuration. A cell whose ID stays keeps what it has on air.
func (r *Radio) SetCells(cells []Cell) {
	states := make([]*cellState, len(cells))
	for i, c := range cells {
		states[i] = r.find(c.ID)
		states[i].Cell = c
	}
	r.cells = states
}

// find returns a cell's state, or a blank one if the node has no such cell.
func (r *Radio) find(id pws.Cell) *cellState {
	if i := slices.IndexFunc(r.cells, func(c *cellState) bool { return c.ID == id }); i >= 0 {
		return r.cells[i]
	}
	return new(cellState)
}

// Cells returns the configuration.
func (r *Radio) Cells() []Cell {
	cells := make([]Cell, len(r.cells))
	for i, c := range r.cells {
		cells[i] = c.Cell
	}
	return cells
}

// Write handles a Write-Replace Warning Request, and returns what it newly put on air too. The
// answer lists the cells of the area that now have the warning, whether or not they had it before.
// A request with nothing fit to broadcast replaces nothing.
func (r *Radio) Write(now time.Time, w pws.Write) (answer pws.WriteAnswer, started []Broadcast) {
	parts := notifications(now, w.Warning)
	result := r.eachCell(now, w.Area, func(c *cellState) (pws.BroadcastCount, bool) {
		for _, b := range parts {
			if !slices.ContainsFunc(c.air, func(on Broadcast) bool { return on.Warning.Ref == w.Ref && on.Primary == b.Primary }) {
				b.Cell = c.ID
				c.start(b)
				started = append(started, b)
			}
		}
		return 0, c.has(now, w.Ref)
	})
	return pws.WriteAnswer{Ref: w.Ref, Result: result}, started
}

// notifications returns the parts of a warning that the rules of period and count let on air.
func notifications(now time.Time, w pws.Warning) (parts []Broadcast) {
	if w.Type != nil {
		primary := w
		primary.DCS, primary.Content = nil, nil
		parts = append(parts, Broadcast{Warning: primary, Primary: true, Since: now})
	}
	repeats := w.Interval() > 0 && (w.Broadcasts > 0 || w.Concurrent)
	if len(w.Content) > 0 && (repeats || w.Broadcasts == 1) {
		secondary := w.Type != nil
		w.Type, w.Security = nil, nil
		parts = append(parts, Broadcast{Warning: w, Since: now, secondary: secondary})
	}
	return parts
}

func (c *cellState) start(b Broadcast) {
	ref := b.Warning.Ref
	if !b.Warning.Concurrent {
		c.air = slices.DeleteFunc(c.air, func(on Broadcast) bool { return on.Warning.Ref != ref })
	}
	c.air = append(c.air, b)

	tally := c.scheduled[ref]
	if b.Primary {
		tally.Primary++
	} else {
		tally.Content++
	}
	if c.scheduled == nil {
		c.scheduled = map[pws.Ref]Tally{}
	}
	c.scheduled[ref] = tally
}

func (c *cellState) has(now time.Time, ref pws.Ref) bool {
	return slices.ContainsFunc(c.air, func(b Broadcast) bool { return b.Warning.Ref == ref && !b.over(now) })
}

// Stop handles a Kill or PWS Cancel Request. The answer lists the cells in which something was on
// air, each with its count of broadcasts: 0 after a Stop-All, and for a primary notification alone.
func (r *Radio) Stop(now time.Time, s pws.Stop) pws.StopAnswer {
	result := r.eachCell(now, s.Area, func(c *cellState) (count pws.BroadcastCount, stopped bool) {
		c.air = slices.DeleteFunc(c.air, func(b Broadcast) bool {
			if !s.All && b.Warning.Ref != s.Ref {
				return false
			}
			if !s.All && !b.Primary {
				count = pws.BroadcastCount(min(b.made(now), math.MaxUint16))
			}
			stopped = true
			return true
		})
		return count, stopped
	})
	return pws.StopAnswer{Ref: s.Ref, Result: result}
}

// eachCell acts once on each working cell of an area, and lists those for which act returns true
// in the area's own form.
func (r *Radio) eachCell(now time.Time, area pws.Area, act func(*cellState) (pws.BroadcastCount, bool)) (result pws.Result) {
	for _, c := range r.cells {
		if c.failed || !c.in(area) {
			continue
		}
		c.air = slices.DeleteFunc(c.air, func(b Broadcast) bool { return b.over(now) })
		if count, listed := act(c); listed {
			c.list(&result, area, count)
		}
	}
	return result
}

func (c Cell) in(area pws.Area) bool {
	return area.IsZero() || slices.Contains(area.Cells, c.ID) || slices.Contains(area.TAIs, c.TAI) ||
		slices.ContainsFunc(c.EmergencyAreas, func(id pws.EmergencyAreaID) bool { return slices.Contains(area.EmergencyAreas, id) })
}

func (c Cell) list(result *pws.Result, area pws.Area, count pws.BroadcastCount) {
	item := pws.CellResult{Cell: c.ID, Broadcasts: count}
	switch {
	case len(area.TAIs) > 0:
		i := slices.IndexFunc(result.TAIs, func(t pws.TAIResult) bool { return t.TAI == c.TAI })
		if i < 0 {
			i, result.TAIs = len(result.TAIs), append(result.TAIs, pws.TAIResult{TAI: c.TAI})
		}
		result.TAIs[i].Cells = append(result.TAIs[i].Cells, item)
	case len(area.EmergencyAreas) > 0:
		for _, id := range c.EmergencyAreas {
			if !slices.Contains(area.EmergencyAreas, id) {
				continue
			}
			i := slices.IndexFunc(result.EmergencyAreas, func(e pws.EmergencyAreaResult) bool { return e.ID == id })
			if i < 0 {
				i, result.EmergencyAreas = len(result.EmergencyAreas), append(result.EmergencyAreas, pws.EmergencyAreaResult{ID: id})
			}
			result.EmergencyAreas[i].Cells = append(result.EmergencyAreas[i].Cells, item)
		}
	default:
		result.Cells = append(result.Cells, item)
	}
}

// Restart leaves the given cells, or with none all cells, working and with nothing on air. The
// indication lists those of them that the node has.
func (r *Radio) Restart(cells ...pws.Cell) pws.Restart {
	m := pws.Restart{Node: r.node}
	for _, c := range r.wipe(cells, false) {
		m.Cells = append(m.Cells, c.ID)
		m.TAIs = appendNew(m.TAIs, c.TAI)
		for _, id := range c.EmergencyAreas {
			m.EmergencyAreas = appendNew(m.EmergencyAreas, id)
		}
	}
	return m
}

// Fail takes the given cells, or with none all cells, off the air until they restart.
func (r *Radio) Fail(cells ...pws.Cell) pws.Failure {
	m := pws.Failure{Node: r.node}
	for _, c := range r.wipe(cells, true) {
		m.Cells = append(m.Cells, c.ID)
	}
	return m
}

func (r *Radio) wipe(cells []pws.Cell, failed bool) (wiped []Cell) {
	for _, c := range r.cells {
		if c.in(pws.Area{Cells: cells}) {
			c.air, c.failed = nil, failed
			wiped = append(wiped, c.Cell)
		}
	}
	return wiped
}

func appendNew[T comparable](list []T, item T) []T {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

// OnAir returns what the given cells, or with none all cells, are broadcasting: cell by cell,
// oldest first.
func (r *Radio) OnAir(now time.Time, cells ...pws.Cell) (air []Broadcast) {
	for _, c := range r.cells {
		if !c.in(pws.Area{Cells: cells}) {
			continue
		}
		for _, b := range c.air {
			if !b.over(now) {
				air = append(air, b)
			}
		}
	}
	return air
}

// Broadcasting returns the cells that have a warning on air.
func (r *Radio) Broadcasting(now time.Time, ref pws.Ref) (cells []pws.Cell) {
	for _, c := range r.cells {
		if c.has(now, ref) {
			cells = append(cells, c.ID)
		}
	}
	return cells
}

// Scheduled returns how often a cell has put a warning on air. The tally outlives stops and restarts.
func (r *Radio) Scheduled(cell pws.Cell, ref pws.Ref) Tally { return r.find(cell).scheduled[ref] }

// ClearTallies zeroes what Scheduled returns, which is all that grows in a long run.
func (r *Radio) ClearTallies() {
	for _, c := range r.cells {
		c.scheduled = nil
	}
}

// Broadcastable reports whether the rules of period and count let any part of a warning on air.
func Broadcastable(w pws.Warning) bool { return len(notifications(time.Time{}, w)) > 0 }
