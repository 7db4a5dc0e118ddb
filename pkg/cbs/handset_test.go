package cbs_test

import (
	"slices"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func warning(id pws.MessageID, serial pws.SerialNumber) pws.Warning {
	dcs, content, _ := cbs.Encode("Flood", cbs.Coding{})
	return pws.Warning{Ref: pws.Ref{ID: id, Serial: serial}, Period: 5, Concurrent: true, DCS: &dcs, Content: content}
}

func receive(h *cbs.Handset, after time.Duration, area string, cell pws.CellID, w pws.Warning) []cbs.Reception {
	tai, _ := pws.ParseTAI(area)
	return h.Receive(time.Unix(1e9, 0).Add(after), pws.Cell{PLMN: tai.PLMN, ID: cell}, tai, w)
}

func TestDisplayPrecedence(t *testing.T) {
	for _, c := range []struct {
		id      pws.MessageID
		serial  pws.SerialNumber
		dcs     pws.DCS
		display cbs.Display
		alert   bool
	}{
		{4352, 0x1000, 0x50, cbs.DisplayPopup, false},
		{4352, 0x7000, 0x51, cbs.DisplayPopup, true},
		{4352, 0x2000, 0x50, cbs.DisplayByScope, true},
		{4352, 0x0000, 0x51, cbs.DisplayByScope, false},
		{4352, 0x4000, 0x50, cbs.DisplayByClass, false},
		{4352, 0xc000, 0x51, cbs.DisplayNormal, false},
		{4370, 0x7000, 0x0f, cbs.DisplayNormal, false}, // in CMAS those bits are code
	} {
		w := warning(c.id, c.serial)
		w.DCS = &c.dcs
		want := []cbs.Reception{{Verdict: cbs.Shown, Display: c.display, Alert: c.alert}}
		if got := receive(new(cbs.Handset), 0, "001-01/1", 1, w); !slices.Equal(got, want) {
			t.Errorf("%+v: got %+v", c, got)
		}
	}
}

func TestDuplicateDetection(t *testing.T) {
	for _, c := range []struct {
		name        string
		serial      pws.SerialNumber
		first, then string
		cell        pws.CellID
		after       time.Duration
		want        cbs.Verdict
	}{
		{"within 24 h", 0x4010, "001-01/1", "001-01/1", 1, 24*time.Hour - 1, cbs.Duplicate},
		{"after 24 h", 0x4010, "001-01/1", "001-01/1", 1, 24 * time.Hour, cbs.Shown},
		{"MCC 440 within 1 h", 0x4010, "440-10/1", "440-10/1", 1, time.Hour - 1, cbs.Duplicate},
		{"MCC 440 after 1 h", 0x4010, "440-10/1", "440-10/1", 1, time.Hour, cbs.Shown},
		{"MCC 441 after 1 h", 0x4010, "441-10/1", "441-10/1", 1, time.Hour, cbs.Shown},
		{"PLMN scope, next area", 0x4010, "001-01/1", "001-01/2", 2, 0, cbs.Duplicate},
		{"PLMN scope, next PLMN", 0x4010, "001-01/1", "001-02/1", 1, 0, cbs.Shown},
		{"area scope, next cell", 0x8010, "001-01/1", "001-01/1", 2, 0, cbs.Duplicate},
		{"area scope, next area", 0x8010, "001-01/1", "001-01/2", 2, 0, cbs.Shown},
		{"cell scope, same cell", 0xc010, "001-01/1", "001-01/1", 1, 0, cbs.Duplicate},
		{"cell scope, next cell", 0xc010, "001-01/1", "001-01/1", 2, 0, cbs.Shown},
		{"immediate scope, next cell", 0x0010, "001-01/1", "001-01/1", 2, 0, cbs.Shown},
	} {
		var h cbs.Handset
		w := warning(4370, c.serial)
		for _, fresh := range []pws.Warning{w, warning(4371, c.serial), warning(4370, c.serial+1)} {
			if got := receive(&h, 0, c.first, 1, fresh)[0]; got.Verdict != cbs.Shown {
				t.Errorf("%s: %s is %s at first", c.name, fresh.Ref, got.Verdict)
			}
		}
		receive(&h, c.after/2, c.first, 1, w) // a repeat does not start the time again
		if got := receive(&h, c.after, c.then, c.cell, w)[0]; got.Verdict != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got.Verdict, c.want)
		}
	}
}

func TestPrimaryAndSecondaryAreDetectedApart(t *testing.T) {
	var h cbs.Handset
	both := warning(4352, 0x4000)
	both.Type = new(pws.WarningType(0x0180))
	got := receive(&h, 0, "440-10/1", 1, pws.Warning{Ref: both.Ref, Type: both.Type})
	got = append(got, receive(&h, 0, "440-10/1", 1, both)...)
	if want := []cbs.Reception{
		{Primary: true, Verdict: cbs.Shown, Display: cbs.DisplayPopup, Alert: true},
		{Primary: true, Verdict: cbs.Duplicate},
		{Verdict: cbs.Shown, Display: cbs.DisplayNormal},
	}; !slices.Equal(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestWhatAHandsetDiscards(t *testing.T) {
	home, _ := pws.ParsePLMN("001-01")
	list := func(ids ...pws.MessageID) cbs.Handset { return cbs.Handset{SearchList: ids} }
	for _, c := range []struct {
		handset cbs.Handset
		id      pws.MessageID
		want    cbs.Verdict
	}{
		{list(), 4355, cbs.TestDiscarded},
		{list(4355), 4355, cbs.TestDiscarded},
		{list(), 4380, cbs.TestDiscarded},
		{list(4398), 4398, cbs.Shown},
		{cbs.Handset{ShowTests: true}, 4355, cbs.Shown},
		{list(4371), 4371, cbs.Shown},
		{list(4371), 4373, cbs.NotInSearchList},
		{list(4371), 4370, cbs.Shown},
		{list(4371), 4383, cbs.Shown},
		{cbs.Handset{Home: []pws.PLMN{{1}, home}}, 0xa000, cbs.Shown},
		{cbs.Handset{Home: []pws.PLMN{{1}}}, 0xa000, cbs.NotHomeNetwork},
		{cbs.Handset{Home: []pws.PLMN{{1}}}, 4371, cbs.Shown},
		{list(), 4400, cbs.NotForDisplay},
		{list(), 4096, cbs.NotForDisplay},
	} {
		if got := receive(&c.handset, 0, "001-01/1", 1, warning(c.id, 0x4010))[0]; got.Verdict != c.want {
			t.Errorf("%d on %+v: got %s, want %s", c.id, c.handset, got.Verdict, c.want)
		}
	}
	test := warning(4352, 0x4010)
	test.Type = new(cbs.ETWS{Hazard: cbs.HazardTest}.WarningType())
	want := []cbs.Reception{{Primary: true, Verdict: cbs.TestDiscarded}, {Verdict: cbs.TestDiscarded}}
	if got := receive(new(cbs.Handset), 0, "001-01/1", 1, test); !slices.Equal(got, want) {
		t.Errorf("warning type test: got %+v", got)
	}
}
