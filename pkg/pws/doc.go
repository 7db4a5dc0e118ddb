// Package pws holds the values of the Public Warning System that SBc-AP, S1AP and NGAP share:
// identifiers, areas, warnings, results, and the messages between a core node and the RAN.
//
// Identifiers are comparable, and they print and parse as people write them: 001-01,
// 001-01/7, nr:001-01/512, gnb:001-01/5/27.
package pws
