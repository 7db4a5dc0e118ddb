//go:build linux

package main

import (
	"encoding/json"
	"errors"
	"os"
	"slices"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// script is all that the floor writes for one request.
type script struct {
	response    []byte
	toNodes     [2][]byte // by the parity of the node's number
	indications [][]byte
}

func newScript(w wire, variant, nodes int) script {
	write := pws.Write{Warning: warning(variant)}
	s := script{
		response: cbcFrame(w, sbcap.WriteReplaceWarningResponse{Ref: write.Ref}),
		toNodes:  [2][]byte{node(0).frame(w, write), node(1).frame(w, write)},
	}
	var cells [2][]pws.CellResult
	for n := range node(nodes) {
		cells[n%2] = append(cells[n%2], n.cells()...)
	}
	// As many cells as fit the default cbc.max_pdu.
	for part := range slices.Chunk(cells[0], 195) {
		s.indications = append(s.indications, cbcFrame(w, sbcap.WriteReplaceWarningIndication{Ref: write.Ref, Result: pws.Result{Cells: part}}))
	}
	for part := range slices.Chunk(cells[1], 170) {
		s.indications = append(s.indications, cbcFrame(w, sbcap.WriteReplaceWarningIndication{Ref: write.Ref, Result5GS: pws.Result{Cells: part}}))
	}
	return s
}

// runFloor decodes nothing and routes nothing. For each request it writes prepared bytes to every
// socket. Only then does it read an answer from each, and write prepared indications.
func runFloor(r role) error {
	w := wire{r.SCTP}
	cbc, nodes, err := acceptAll(w, r.Nodes)
	if err != nil {
		return err
	}
	scripts := map[string]script{}
	for v := range variants {
		scripts[string(must(sbcap.Marshal(request(v))))] = newScript(w, v, r.Nodes)
	}
	buf := make([]byte, 4096)
	for {
		pdu, err := cbc.next(buf)
		if err != nil {
			return err
		}
		s := scripts[string(pdu)]
		err = cbc.write(s.response)
		for i := 0; i < len(nodes) && err == nil; i++ {
			err = nodes[i].write(s.toNodes[i%2])
		}
		// The answers come in this order, so the floor needs no poller to find them.
		for i := 0; i < len(nodes) && err == nil; i++ {
			_, err = nodes[i].next(buf)
		}
		for i := 0; i < len(s.indications) && err == nil; i++ {
			err = cbc.write(s.indications[i])
		}
		if err != nil {
			return err
		}
	}
}

// acceptAll takes the driver's sockets, which come one by one: the nodes in order, then the CBC.
func acceptAll(w wire, count int) (cbc *socket, nodes []*socket, err error) {
	listener, addr, err := w.listen()
	if err != nil {
		return nil, nil, err
	}
	if err := json.NewEncoder(os.Stderr).Encode(addresses{CBC: addr, S1: addr, N2: addr}); err != nil {
		return nil, nil, err
	}
	buf := make([]byte, 4096)
	for n := range node(count) {
		s, err := w.accept(listener)
		if err != nil {
			return nil, nil, err
		}
		_, err = s.next(buf)
		if err = errors.Join(err, s.write(n.frame(w, pws.UpdateAck{}))); err != nil { // any success will do
			return nil, nil, err
		}
		nodes = append(nodes, s)
	}
	cbc, err = w.accept(listener)
	return cbc, nodes, err
}
