// Has a provider's own package sign and verify each element of a JSON array: node providers.js github|shopify SECRET
const { readFileSync } = require("node:fs");

// Neither package needs the network for this, and none gets it.
const offline = () => { throw new Error("a package has reached for the network"); };
globalThis.fetch = require("node:net").Socket.prototype.connect = offline;

const [provider, secret] = process.argv.slice(2);

// Each provider returns the signature that its package makes of a body, and what the package reads from the request.
const providers = {
  async github() {
    // It is an ES module, for which Node does not search NODE_PATH.
    const { sign, verify } = await import(`${process.env.NODE_PATH}/@octokit/webhooks-methods/dist-node/index.js`);
    return async ({ headers, body }) => ({
      signature: await sign(secret, body),
      valid: await verify(secret, body, headers["X-Hub-Signature-256"]),
    });
  },

  async shopify() {
    require("@shopify/shopify-api/adapters/web-api");
    const { shopifyApi, ApiVersion, LogSeverity } = require("@shopify/shopify-api");
    const { createSHA256HMAC } = require("@shopify/shopify-api/runtime");
    const { webhooks } = shopifyApi({
      apiKey: "key", apiSecretKey: secret, apiVersion: ApiVersion.January26, hostName: "localhost",
      isEmbeddedApp: false, logger: { level: LogSeverity.Error },
    });
    return async ({ headers, body }) => ({
      signature: await createSHA256HMAC(secret, body),
      ...(await webhooks.validate({ rawBody: body, rawRequest: new Request("http://localhost/", { method: "POST", headers }) })),
    });
  },
};

providers[provider]()
  .then((judge) => Promise.all(JSON.parse(readFileSync(0, "utf8")).map(judge)))
  .then((results) => console.log(JSON.stringify(results)));
