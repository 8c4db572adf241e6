package mysql

import (
	"errors"
	"maps"
	"strings"
	"testing"
)

// These are the settings that no server of the tests can be given.
func TestClustersAndOldServersAreRefusedByName(t *testing.T) {
	for want, variables := range map[string]map[string]string{
		"":                                      {"group_replication_group_name": "a", "group_replication_single_primary_mode": "ON", "wsrep_on": "OFF"},
		"wsrep_on is ON":                        {"wsrep_on": "ON"},
		"group_replication_single_primary_mode": {"group_replication_group_name": "a", "group_replication_single_primary_mode": "OFF"},
		"upgrade it to MySQL 8.0.16":            {"version": "5.7.44-log"},
		"upgrade it to MariaDB 10.11.0":         {"version": "10.6.18-MariaDB-0ubuntu0.22.04.1"},
	} {
		s := server{database: "app", variables: map[string]string{"version": "11.4.2-MariaDB"}}
		maps.Copy(s.variables, variables)
		if err := errors.Join(s.obstacles()...); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got the error %v, want %q", variables, err, want)
		}
	}
}
