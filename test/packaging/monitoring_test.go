//go:build linux

package packaging

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const rulesFile = shipped + "monitoring/rules.yaml"

type rule struct {
	Alert  string `yaml:",omitempty"`
	Record string `yaml:",omitempty"`
	Expr   string
}

type group struct {
	Name  string
	Rules []rule
}

type ruleFile struct{ Groups []group }

func alertRules(t *testing.T) []rule {
	var file ruleFile
	testbed.Must(t, yaml.Unmarshal([]byte(read(t, rulesFile)), &file))
	return file.Groups[0].Rules
}

// dashboardQueries returns the queries as rules, with Grafana's variables filled in.
func dashboardQueries(t *testing.T) (queries []rule) {
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	testbed.Must(t, json.Unmarshal([]byte(read(t, shipped+"monitoring/dashboard.json")), &dashboard))
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, rule{Record: fmt.Sprint("query", len(queries)), Expr: strings.ReplaceAll(target.Expr, "$__rate_interval", "1m")})
		}
	}
	return queries
}

// scrape returns the value of each series.
func scrape(t *testing.T, r *testbed.Relay) map[string]string {
	t.Helper()
	resp, err := (&http.Client{Transport: &http.Transport{DisableKeepAlives: true}}).Get("http://" + r.HTTP.String() + "/metrics")
	testbed.Must(t, err)
	defer func() { _ = resp.Body.Close() }()
	text, err := io.ReadAll(resp.Body)
	testbed.Must(t, err)
	values := map[string]string{}
	for _, m := range regexp.MustCompile(`(?m)^(\w.*) (\S+)$`).FindAllStringSubmatch(string(text), -1) {
		values[m[1]] = m[2]
	}
	return values
}

var (
	selector = regexp.MustCompile(`\b((?:pwsrelay|go|process)_\w+)(\{[^}]*\})?`)
	matcher  = regexp.MustCompile(`(\w+)[=!]~?=?"([^"$]*)"`)
	grouping = regexp.MustCompile(`(?:by|without) \(([^)]*)\)`)
)

// unknownIn returns the metrics, labels and values that an expression names and no series has.
func unknownIn(expr string, series map[string]string) (unknown []string) {
	for _, s := range selector.FindAllStringSubmatch(expr, -1) {
		wanted := []string{""}
		for _, m := range matcher.FindAllStringSubmatch(s[2], -1) {
			for value := range strings.SplitSeq(m[2], "|") {
				wanted = append(wanted, fmt.Sprintf("%s=%q", m[1], value))
			}
		}
		if m := grouping.FindStringSubmatch(expr); m != nil {
			for label := range strings.SplitSeq(m[1], ", ") {
				wanted = append(wanted, label+"=")
			}
		}
		for one := range series {
			if name, labels, _ := strings.Cut(one, "{"); name == s[1] {
				wanted = slices.DeleteFunc(wanted, func(part string) bool { return strings.Contains(labels, part) })
			}
		}
		for _, part := range wanted {
			unknown = append(unknown, s[1]+"{"+part+"}")
		}
	}
	return unknown
}

func TestRulesAndDashboardNameOnlyMetricsThatExist(t *testing.T) {
	core := testbed.Start(t)
	series := scrape(t, testbed.Start(t, func(c *config.Config) {
		c.N2.Core = config.Core{Hosts: []string{core.N2.Addr().String()}, Port: core.N2.Port()}
	}))
	aptest.Equal(t, unknownIn(`sum by (sort) (pwsrelay_nodes{kind=~"gnb|bts"}) + pwsrelay_node`, series),
		[]string{`pwsrelay_nodes{kind="bts"}`, "pwsrelay_nodes{sort=}", "pwsrelay_node{}", "pwsrelay_node{sort=}"})
	for _, r := range slices.Concat(alertRules(t), dashboardQueries(t)) {
		if unknown := unknownIn(r.Expr, series); unknown != nil {
			t.Errorf("%s names %q", r.Expr, unknown)
		}
	}
}

func TestPromtoolPassesTheRulesAndTheDashboardsQueries(t *testing.T) {
	needTools(t)
	dir, tests := t.TempDir(), shipped+"monitoring/rules_test.yaml"
	run(t, nil, "promtool", "test", "rules", tests)
	for _, r := range alertRules(t) {
		holds(t, read(t, tests), "- alertname: "+r.Alert+"\n")
	}
	write(t, dir, "rules.yaml", read(t, rulesFile))
	holds(t, run(t, nil, "promtool", "check", "config", write(t, dir, "prometheus.yml", read(t, shipped+"compose/prometheus.yaml"))), "1 rule files found")
	queries, err := yaml.Marshal(ruleFile{[]group{{"dashboard", dashboardQueries(t)}}})
	testbed.Must(t, err)
	run(t, nil, "promtool", "check", "rules", write(t, dir, "queries.yaml", string(queries)))
}

func TestRulesAreQuietThroughARealWarningAndItsStop(t *testing.T) {
	needTools(t)
	r := testbed.Serve(t)
	r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 2, TACs: []pws.TAC{1, 2}})
	r.ConnectFleet(t, sim.Fleet{Kind: pws.ENB, Nodes: 2, TACs: []pws.TAC{1, 2}})
	door := []string{"PWSRELAY_CBC_LISTEN=" + r.CBC.String(), "PWSRELAY_HTTP_LISTEN=" + r.HTTP.String(), "PWSRELAY_TRANSPORT=" + string(r.Config.Transport)}
	before := scrape(t, r)
	run(t, door, testbed.Binary(t), "send", "--id", "4380", "--serial", "0x4010", "--tac", "1", "Flood drill")
	r.Reload(t)
	during := scrape(t, r)
	run(t, door, testbed.Binary(t), "stop", "--id", "4380", "--serial", "0x4010")

	var test strings.Builder
	test.WriteString("rule_files: [rules.yaml]\ntests:\n- interval: 1m\n  input_series:\n")
	for series, after := range scrape(t, r) {
		if strings.HasPrefix(series, "pwsrelay_") {
			fmt.Fprintf(&test, "  - {series: %q, values: '%sx6 %sx6 %sx6'}\n", series, cmp.Or(before[series], "0"), cmp.Or(during[series], "0"), after)
		}
	}
	test.WriteString("  promql_expr_test:\n  - {expr: 'max_over_time(ALERTS[20m])', eval_time: 20m}\n")
	dir := t.TempDir()
	write(t, dir, "rules.yaml", read(t, rulesFile))
	run(t, nil, "promtool", "test", "rules", write(t, dir, "test.yaml", test.String()))
}
