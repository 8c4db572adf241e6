package docs_test

import (
	"encoding/json"
	"net/url"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"testing"
)

// A replace directive shows a user the whole checkout. A fetched module lacks what
// git ignores and what belongs to a nested module, so only fetching shows that the
// library is complete.
func TestREADMEProgramRunsOnAFetchedModule(t *testing.T) {
	if _, err := exec.LookPath("git"); err != nil && os.Getenv("CI") == "" {
		t.Skip("git is not installed")
	}
	program, repo := readmeProgram(t), commitCheckout(t)
	t.Run("from a git URL", func(t *testing.T) {
		fetched := fetch(t, "main", append(repo.env, "GOPROXY=off", "GONOPROXY="+hookbus, "GOVCS=*:git", "GIT_CONFIG_COUNT=1",
			"GIT_CONFIG_KEY_0=url."+fileURL(repo.dir)+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+hookbus)...)
		newModule(t, fetched).requireWebhook(t, program)
	})
	t.Run("from an archive", func(t *testing.T) {
		const version = "v1.0.0"
		fetched := fetch(t, version, "GOPROXY="+repo.proxy(t, version), "GONOPROXY=none")
		newModule(t, fetched).requireWebhook(t, program)
		newModule(t, fetched).requireCommand(t)
	})
}

// requireCommand runs cmd/hookbus as a tool of the module.
func (m module) requireCommand(t *testing.T) {
	t.Helper()
	m.run(t, "go", "mod", "edit", "-tool", hookbus+"/cmd/hookbus")
	if out := m.run(t, "go", "tool", "hookbus", "migrate", "up", "--database", "sqlite:app.db"); !strings.Contains(out, "Applied outbox/0001") {
		t.Errorf("go tool hookbus printed:\n%s", out)
	}
}

// fetch has the go command download a version of hookbus, and returns its folder.
// That is in a module cache of its own, to keep made-up versions out of the real
// one. Building from that cache too would compile every dependency afresh.
func fetch(t *testing.T, version string, env ...string) string {
	t.Helper()
	f := folder{dir: t.TempDir(), env: append(env, "GOMODCACHE="+t.TempDir(), "GOFLAGS=-modcacherw", "GOSUMDB=off")}
	var download struct{ Dir string }
	if err := json.Unmarshal([]byte(f.run(t, "go", "mod", "download", "-json", hookbus+"@"+version)), &download); err != nil {
		t.Fatal(err)
	}
	return download.Dir
}

// repository is a temporary bare git repository. Its env keeps git from the user's
// configuration and from the network.
type repository struct{ folder }

// commitCheckout commits the checkout's files, as they are now, to a branch "main".
func commitCheckout(t *testing.T) repository {
	t.Helper()
	// A git hook that runs the tests has these point at the checkout's own repository.
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "GIT_") {
			t.Setenv(name, "")
			os.Unsetenv(name)
		}
	}
	r := repository{folder{
		dir: t.TempDir(),
		env: []string{"GIT_CONFIG_GLOBAL=" + os.DevNull, "GIT_CONFIG_NOSYSTEM=1", "GIT_ALLOW_PROTOCOL=file"},
	}}
	r.run(t, "git", "init", "--bare", "--initial-branch=main")
	git := []string{"-C", root(t), "--git-dir", r.dir, "--work-tree", ".", "-c", "user.name=test", "-c", "user.email=test@example.com"}
	r.run(t, "git", append(git, "add", "--all")...)
	r.run(t, "git", append(git, "commit", "--message=Release")...)
	return r
}

// proxy archives the repository as a version of the module, and returns a GOPROXY
// that serves it.
func (r repository) proxy(t *testing.T, version string) string {
	t.Helper()
	proxy, name := folder{dir: t.TempDir()}, path.Join(hookbus, "@v", version)
	proxy.write(t, name+".info", `{"Version":"`+version+`"}`)
	proxy.write(t, name+".mod", readFile(t, filepath.Join(root(t), "go.mod")))

	args := []string{"archive", "--prefix", hookbus + "@" + version + "/", "--output", filepath.Join(proxy.dir, name+".zip"), "main"}
	for file := range strings.SplitSeq(r.run(t, "git", "ls-tree", "-r", "--name-only", "main"), "\n") {
		if nested, ok := strings.CutSuffix(file, "/go.mod"); ok {
			args = append(args, ":(exclude)"+nested)
		}
	}
	r.run(t, "git", args...)
	return fileURL(proxy.dir)
}

func fileURL(dir string) string {
	return (&url.URL{Scheme: "file", Path: path.Join("/", filepath.ToSlash(dir))}).String()
}
