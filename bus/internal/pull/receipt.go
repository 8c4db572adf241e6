package pull

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	receiptPrefix = "rcpt_"
	keySize       = 16
	// numbersSize is that of the four numbers with which a receipt begins.
	numbersSize = 4 * 8
)

// Receipt is what an acknowledgement needs to know of a pull. Its text is encrypted with a key of
// the endpoint's, so it cannot be guessed, and its lease's number tells nothing of other tenants.
type Receipt struct {
	EventID string
	Type    string
	Lease   int64
	Attempt int64
	At      record.Time
	Version string
	Untimed bool
}

// NewKey returns a [record.Settings.ReceiptKey].
func NewKey() []byte {
	key := make([]byte, keySize)
	rand.Read(key)
	return key
}

// Receipts writes and reads those of one endpoint.
type Receipts struct{ aead cipher.AEAD }

// ReceiptsOf returns an endpoint's.
func ReceiptsOf(ep *record.Endpoint) (Receipts, error) {
	block, err := aes.NewCipher(ep.ReceiptKey)
	if err != nil {
		return Receipts{}, fmt.Errorf("%w: the key of its receipts is damaged", record.ErrUnreadable)
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	return Receipts{aead}, err
}

// Write returns a receipt's text, which is different each time.
func (rs Receipts) Write(r Receipt) string {
	var plain []byte
	var untimed int64
	if r.Untimed {
		untimed = 1
	}
	for _, n := range []int64{r.Lease, r.Attempt, int64(r.At), untimed} {
		plain = binary.BigEndian.AppendUint64(plain, uint64(n))
	}
	plain = append(plain, r.EventID+" "+r.Type+" "+r.Version...)
	return receiptPrefix + base64.RawURLEncoding.EncodeToString(rs.aead.Seal(nil, nil, plain, nil))
}

// Read reverses Write, and reports false for any other text.
func (rs Receipts) Read(text string) (Receipt, bool) {
	sealed, err := base64.RawURLEncoding.DecodeString(strings.TrimPrefix(text, receiptPrefix))
	if err != nil {
		return Receipt{}, false
	}
	plain, err := rs.aead.Open(nil, nil, sealed, nil)
	if err != nil || len(plain) < numbersSize {
		return Receipt{}, false
	}
	number := func(i int) int64 { return int64(binary.BigEndian.Uint64(plain[8*i:])) }
	r := Receipt{Lease: number(0), Attempt: number(1), At: record.Time(number(2)), Untimed: number(3) != 0}
	r.EventID, r.Type, _ = strings.Cut(string(plain[numbersSize:]), " ")
	r.Type, r.Version, _ = strings.Cut(r.Type, " ")
	return r, true
}
