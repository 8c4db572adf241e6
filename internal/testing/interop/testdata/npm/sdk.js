// Has CloudEvents' SDK read or write each element of a JSON array: node sdk.js read|write
const { readFileSync } = require("node:fs");
const { CloudEvent, HTTP } = require("cloudevents");

const commands = {
  read({ headers, body }) {
    const event = HTTP.toEvent({ headers, body });
    if (!event.validate()) throw new Error(`not valid: ${body}`);
    const { data, ...attributes } = event;
    return { attributes, data: JSON.stringify(data) };
  },

  write({ attributes, data, mode }) {
    const event = new CloudEvent({ ...attributes, data: mode === "base64" ? Buffer.from(data) : JSON.parse(data) });
    return mode === "binary" ? HTTP.binary(event) : HTTP.structured(event);
  },
};

console.log(JSON.stringify(JSON.parse(readFileSync(0, "utf8")).map(commands[process.argv[2]])));
