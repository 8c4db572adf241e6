package listener

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"
)

const (
	tokenLength = 10
	lockPoll    = 20 * time.Millisecond
)

// A record is what a listener keeps for one tenant.
type record struct {
	// token names its files, and makes its Description unique.
	token string

	// API is for a person who reads the file.
	API         string `json:"api"`
	Description string `json:"description"`
	EndpointID  string `json:"endpointId"`
	Secret      string `json:"secret"`
	// KeyHash is that of the last key. It tells a deleted endpoint from another tenant's.
	KeyHash string `json:"keyHash"`
}

// A folder is private to its user. All but reading needs its lock.
//
//	lock        is held for the length of a visit
//	TOKEN.json  is a record
//	TOKEN.lock  is held by the process that runs it
type folder string

func (l Listener) folder() folder {
	sum := sha256.Sum256([]byte(l.Client.URL() + "\n" + l.Name))
	return folder(filepath.Join(l.Home, "listeners", fmt.Sprintf("%x", sum[:8])))
}

func (f folder) path(name string) string { return filepath.Join(string(f), name) }

func (f folder) lock(ctx context.Context) (unlock func(), _ error) {
	lock := flock.New(f.path("lock"))
	err := os.MkdirAll(string(f), 0o700)
	if err == nil {
		_, err = lock.TryLockContext(ctx, lockPoll)
	}
	return func() { lock.Close() }, fileError(err)
}

func (f folder) claim(r record) (unlock func(), _ error) {
	lock := flock.New(f.path(r.token + ".lock"))
	switch locked, err := lock.TryLock(); {
	case err != nil:
		return nil, fileError(err)
	case !locked:
		return nil, ErrRunning
	}
	return func() { lock.Close() }, nil
}

func (f folder) isClaimed(r record) bool {
	unlock, err := f.claim(r)
	if err == nil {
		unlock()
	}
	return errors.Is(err, ErrRunning)
}

func (f folder) records() (all []record, _ error) {
	files, err := os.ReadDir(string(f))
	for _, file := range files {
		token, ok := strings.CutSuffix(file.Name(), ".json")
		if !ok || len(token) != tokenLength {
			continue
		}
		text, err := os.ReadFile(f.path(file.Name()))
		if err != nil {
			return nil, fileError(err)
		}
		r := record{token: token}
		if json.Unmarshal(text, &r) != nil || r.Secret == "" || r.Description == "" {
			return nil, fmt.Errorf("%s is damaged (delete it, and in the portal the endpoint whose description has %s)", f.path(file.Name()), token)
		}
		all = append(all, r)
	}
	return all, fileError(err)
}

// save leaves the old record or the new one, wherever it is cut short.
func (f folder) save(r record) error {
	draft, err := os.OpenFile(f.path("draft"), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return fileError(err)
	}
	if err = errors.Join(json.NewEncoder(draft).Encode(r), draft.Sync(), draft.Close()); err == nil {
		err = os.Rename(draft.Name(), f.path(r.token+".json"))
	}
	return fileError(err)
}

func (f folder) remove(r record) error {
	for _, name := range []string{r.token + ".json", r.token + ".lock"} {
		if err := os.Remove(f.path(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fileError(err)
		}
	}
	return nil
}

func fileError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("keep the listener's files: %w (HOOKBUS_CONFIG can name another folder)", err)
}
