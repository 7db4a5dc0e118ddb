package cbs

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Family is the service that a range of identifiers belongs to.
type Family string

// The families. EU-Alert and KPAS use the identifiers of CMAS, which is also called WEA.
const (
	FamilyGSMA     Family = "gsma"
	FamilyLocation Family = "location"
	FamilySIM      Family = "sim"
	FamilyETWS     Family = "etws"
	FamilyCMAS     Family = "cmas"
	FamilyEPWS     Family = "epws"
	FamilyEUInfo   Family = "eu-info"
	FamilyOperator Family = "operator"
	FamilyReserved Family = "reserved"
)

// Identifier is what a Message Identifier stands for (TS 23.041 9.4.1.2.2).
type Identifier struct {
	ID     pws.MessageID `json:"id"`
	Family Family        `json:"family"`
	// Name is a word that ParseIdentifier reads, such as "presidential". Many identifiers have none.
	Name string `json:"name,omitempty"`
	// Title is for people, such as "CMAS presidential alert". It is never empty.
	Title string `json:"title"`
	// EUAlert and KPAS name the identifier in those systems, where they use it.
	EUAlert string `json:"eu_alert,omitempty"`
	KPAS    string `json:"kpas,omitempty"`
	// Test marks a test. Most handsets hide one, but some countries have theirs sound it.
	Test bool `json:"test,omitempty"`
}

const (
	firstETWS            pws.MessageID = 4352
	presidential         pws.MessageID = 4370
	presidentialLanguage pws.MessageID = 4383
	geofenceTrigger      pws.MessageID = 4400
	euInfo               pws.MessageID = 6400
)

// Identify says what an identifier stands for.
func Identify(id pws.MessageID) Identifier {
	i := identify(id)
	i.ID = id
	return i
}

func identify(id pws.MessageID) Identifier {
	switch {
	case id <= 999:
		return Identifier{Family: FamilyGSMA, Title: "Cell broadcast channel allocated by the GSMA"}
	case id <= 1003:
		return Identifier{Family: FamilyLocation, Title: "Location assistance data"}
	case id >= 4096 && id <= 4223:
		return Identifier{Family: FamilySIM, Title: "Data download to the SIM, unsecured"}
	case id >= 4224 && id <= 4351:
		return Identifier{Family: FamilySIM, Title: "Data download to the SIM, secured"}
	case id >= firstETWS && id <= 4356:
		h := Hazard(id - firstETWS)
		title := [...]string{"earthquake warning", "tsunami warning", "earthquake and tsunami warning", "test", "warning of another emergency"}[h]
		name := h.String()
		if h >= HazardTest {
			name = "etws-" + name
		}
		return Identifier{Family: FamilyETWS, Name: name, Title: "ETWS " + title, Test: h == HazardTest}
	case id >= 4357 && id <= 4359:
		return Identifier{Family: FamilyETWS, Title: "ETWS, for future extension"}
	case id >= presidentialLanguage && id <= 4395:
		return additionalLanguage(cmas(id - (presidentialLanguage - presidential)))
	case id == 4397 || id == 4399:
		return additionalLanguage(cmas(id - 1))
	case id >= presidential && id <= geofenceTrigger:
		return cmas(id)
	case id >= 4401 && id <= 4410:
		return Identifier{Family: FamilyEPWS, Title: "ePWS warning for devices with no user interface"}
	case id >= 4412 && id <= 4421:
		return Identifier{Family: FamilyEPWS, Title: "ePWS ETWS warning for devices with no user interface"}
	case id == 4411 || id == 4422:
		return Identifier{Family: FamilyEPWS, Title: "ePWS test for devices with no user interface", Test: true}
	case id == euInfo:
		return Identifier{Family: FamilyEUInfo, Name: "eu-info", Title: "EU-Info message", EUAlert: "EU-Info"}
	case id >= 0xa000 && id <= 0xafff:
		return Identifier{Family: FamilyOperator, Title: "Operator-specific message"}
	default:
		return Identifier{Family: FamilyReserved, Title: "Reserved identifier"}
	}
}

func cmas(id pws.MessageID) Identifier {
	row := func(name, title, eu, kpas string) Identifier {
		return Identifier{Family: FamilyCMAS, Name: name, Title: "CMAS " + title, EUAlert: eu, KPAS: kpas, Test: id == 4380 || id == 4398}
	}
	switch id {
	case presidential:
		return row("presidential", "presidential alert", "level 1", "class 0")
	case 4371:
		return row("extreme", "extreme alert (extreme, immediate, observed)", "level 2", "class 1")
	case 4372:
		return row("extreme-likely", "extreme alert (extreme, immediate, likely)", "level 2", "class 1")
	case 4373:
		return row("severe", "severe alert (extreme, expected, observed)", "level 3", "class 1")
	case 4374:
		return row("", "severe alert (extreme, expected, likely)", "level 3", "class 1")
	case 4375:
		return row("", "severe alert (severe, immediate, observed)", "level 3", "class 1")
	case 4376:
		return row("", "severe alert (severe, immediate, likely)", "level 3", "class 1")
	case 4377:
		return row("", "severe alert (severe, expected, observed)", "level 3", "class 1")
	case 4378:
		return row("", "severe alert (severe, expected, likely)", "level 3", "class 1")
	case 4379:
		return row("amber", "child abduction (Amber) alert", "EU-Amber", "class 1")
	case 4380:
		return row("monthly-test", "required monthly test", "", "")
	case 4381:
		return row("exercise", "exercise", "", "")
	case 4382:
		return row("operator-defined", "operator-defined message", "", "")
	case 4396:
		return row("public-safety", "public safety alert", "level 4", "")
	case 4398:
		return row("local-test", "state or local test", "", "")
	default:
		return row("geofence-trigger", "geo-fencing trigger", "", "")
	}
}

func additionalLanguage(i Identifier) Identifier {
	i.Title += ", additional language"
	if i.Name != "" {
		i.Name += "-additional"
	}
	return i
}

// Identifiers returns the identifiers that have a name, in order.
func Identifiers() []Identifier {
	var named []Identifier
	for id := firstETWS; id <= euInfo; id++ {
		if i := Identify(id); i.Name != "" {
			named = append(named, i)
		}
	}
	return named
}

// ParseIdentifier reads a number, in decimal or after 0x, or the Name of an Identifier. It also
// knows eu-alert-1 to eu-alert-4, eu-amber, kpas-0 and kpas-1, each the first of its range.
func ParseIdentifier(s string) (pws.MessageID, error) {
	word := fold(s)
	if word != "" && word[0] >= '0' && word[0] <= '9' {
		digits, base := word, 10
		if hex, ok := strings.CutPrefix(word, "0x"); ok {
			digits, base = hex, 16
		}
		n, err := strconv.ParseUint(digits, base, 16)
		if err != nil {
			return 0, fmt.Errorf("%q is not a message identifier: write 0 to 65535, or hex after 0x", s)
		}
		return pws.MessageID(n), nil
	}
	var names []string
	for _, i := range Identifiers() {
		eu := strings.Replace(fold(i.EUAlert), "level", "eu-alert", 1)
		kpas := strings.Replace(fold(i.KPAS), "class", "kpas", 1)
		if word != "" && (word == i.Name || word == string(i.Family)+"-"+i.Name || word == eu || word == kpas) {
			return i.ID, nil
		}
		if !strings.HasSuffix(i.Name, "-additional") {
			names = append(names, i.Name)
		}
	}
	return 0, fmt.Errorf("%q is not a message identifier: write a number, or one of %s", s, strings.Join(names, ", "))
}
