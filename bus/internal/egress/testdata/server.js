// A receiver with the habits of IIS, which Go's server cannot be given. It reads its
// certificate, key and CA as JSON from the first line of standard input, prints its
// port, and runs until standard input closes.
//
// It answers with the protocol, the target, the length of the body, the client's name
// and how many HTTP/2 requests it has turned down.
const http2 = require('node:http2');
const readline = require('node:readline');

const { NGHTTP2_HTTP_1_1_REQUIRED } = http2.constants;
let turnedDown = 0;

function handle(req, res) {
  if (req.httpVersion === '2.0' && req.url !== '/h2') {
    turnedDown++;
    req.stream.on('error', () => {});
    if (req.url === '/goaway') {
      req.stream.session.goaway(NGHTTP2_HTTP_1_1_REQUIRED, req.stream.id);
      req.stream.session.destroy();
    } else {
      req.stream.close(NGHTTP2_HTTP_1_1_REQUIRED);
    }
    return;
  }
  let length = 0;
  const answer = () => {
    const client = req.socket.getPeerCertificate().subject?.CN ?? '';
    res.end(JSON.stringify({ protocol: req.httpVersion, target: req.url, length, client, turnedDown }));
  };
  const askForCertificate = (then) => req.socket.renegotiate({ requestCert: true, rejectUnauthorized: false }, then);
  const read = (then) => req.on('data', (chunk) => (length += chunk.length)).on('end', then);
  if (req.url === '/certificate') {
    read(() => askForCertificate(answer));
  } else if (req.url === '/certificate-before-body') {
    askForCertificate(() => read(answer));
  } else {
    read(answer);
  }
}

const input = readline.createInterface({ input: process.stdin });
input.on('close', () => process.exit());
input.once('line', (line) => {
  const { Certificate: cert, Key: key, RootCAs: ca } = JSON.parse(line);
  const server = http2.createSecureServer({ cert, key, ca, allowHTTP1: true, maxVersion: 'TLSv1.2' }, handle);
  server.listen(0, '127.0.0.1', () => console.log(server.address().port));
});
