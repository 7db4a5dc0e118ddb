package n50

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
)

// maxItems is the length of the longest list of TAIs or nodes that NGAP and SBc-AP know.
const maxItems = 65535

// list is an optional JSON array. One that is read stays text until each goes through it, because
// three bytes of JSON can stand for an item of a hundred. It knows whether it was there: an empty or
// null list of places must not be taken for an absent one, which means everywhere.
type list[T tai | globalRANNodeID | string] struct {
	items []T    // to be written
	text  []byte // as read
}

func (l *list[T]) UnmarshalJSON(data []byte) error {
	l.text = bytes.Clone(data)
	return nil
}

func (l list[T]) MarshalJSON() ([]byte, error) { return json.Marshal(l.items) }

func (l list[T]) IsZero() bool { return len(l.items) == 0 }

func (l list[T]) present() bool { return l.text != nil }

// each visits one item at a time, until one is refused or there are too many.
func (l list[T]) each(pointer string, visit func(index int, item T) *Problem) (count int, refusal *Problem) {
	if !l.present() {
		for ; count < len(l.items) && refusal == nil; count++ {
			refusal = visit(count, l.items[count])
		}
		return count, refusal
	}
	if l.text[0] != '[' {
		return 0, jsonFault(pointer, json.Unmarshal(l.text, new([]T)))
	}
	items := json.NewDecoder(bytes.NewReader(l.text))
	_, _ = items.Token() // the bracket
	for ; items.More(); count++ {
		if count == maxItems {
			return count, invalid(optionalIncorrect, pointer, fmt.Sprintf("the list has more than %d items", maxItems))
		}
		var item T
		if err := items.Decode(&item); err != nil {
			return count, jsonFault(fmt.Sprintf("%s/%d", pointer, count), err)
		}
		if p := visit(count, item); p != nil {
			return count, p
		}
	}
	return count, nil
}

// emptyNodes is a bcEmptyAreaList. Its items are counted and checked as they are read.
type emptyNodes []globalRANNodeID

func (e *emptyNodes) UnmarshalJSON(data []byte) error {
	*e = nil
	_, p := list[globalRANNodeID]{text: data}.each("bcEmptyAreaList", func(i int, node globalRANNodeID) *Problem {
		if _, err := node.PLMN.parse(); err != nil {
			return invalid(optionalIncorrect, fmt.Sprintf("bcEmptyAreaList/%d", i), err.Error())
		}
		*e = append(*e, node)
		return nil
	})
	if p != nil {
		return errors.New(p.Detail)
	}
	return nil
}
