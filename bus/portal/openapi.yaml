openapi: 3.1.0
info:
  title: Webhooks API
  version: "1"
  description: |
    Manages one tenant's webhook endpoints and reads their log. Another tenant's id is a 404.

    A body is JSON in UTF-8 of at most 1 MiB (8 MiB for `/ack`), whatever its Content-Type says, and an empty one
    stands for `{}`. A byte-order mark is skipped, and another encoding gets an error that names it. An unknown or
    repeated member is refused. URLs, ids, secrets and names are trimmed, and enumerations and event types take any
    letter case. Times are RFC 3339 with their zone, and come back in UTC.

    A filter in the query is refused if it is repeated, or misspelled like `endpoint_id`. Any other query parameter that
    a route does not take is ignored, and so is an `Idempotency-Key` on a POST that does not list it. A successful
    answer names the first 16 of them in the header `Ignored-Parameters`, percent-encoded, and in the member
    `ignoredParameters` where its schema has that. An endpoint's has not, so that it can be sent back unchanged.

    A method that a path does not take is a 405 `METHOD_NOT_ALLOWED`. No answer may be cached.

    Every answer has the header `Webhook-Mode`, which is `live` or `test`. Each mode has its own address, endpoints,
    secrets and events, and all that test mode sends is marked as a test.
servers:
  - url: ..
    description: Where the application has mounted the portal, from this document at /api/openapi.yaml.
tags:
  - name: Endpoints
  - name: Deliveries
  - name: Events

paths:
  /api/endpoints:
    get:
      operationId: listEndpoints
      tags: [Endpoints]
      summary: List the endpoints, oldest first
      security: [{credentials: ["webhooks:read"]}]
      parameters: [{name: name, in: query, description: "Only the one of this name, if there is one.", schema: {type: string}}]
      responses:
        "200":
          description: All of the tenant's endpoints, with secrets and header values masked.
          content:
            application/json:
              schema:
                type: object
                required: [endpoints]
                properties:
                  endpoints: {type: array, items: {$ref: "#/components/schemas/Endpoint"}}
                  ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}
    put:
      operationId: putEndpoint
      tags: [Endpoints]
      summary: Add or change the endpoint that has a name
      description: |
        If the tenant has an endpoint of this `name`, this is a `PATCH` of it: what is left out stays, and `secret` needs
        `webhooks:secrets`. Otherwise it is a `POST`. Of requests that race, one adds.
      security: [{credentials: ["webhooks:write"]}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              allOf:
                - $ref: "#/components/schemas/Settings"
                - type: object
                  required: [name]
                  properties:
                    keyType: {type: string, enum: [hmac, ed25519], description: It counts only for a new endpoint.}
            example: {name: orders, url: "https://example.com/webhooks"}
      responses:
        "200":
          description: The endpoint, as it now is.
          content: {application/json: {schema: {$ref: "#/components/schemas/Endpoint"}}}
        "201":
          description: The new endpoint, with its secret unmasked.
          content: {application/json: {schema: {$ref: "#/components/schemas/Endpoint"}}}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}
    post:
      operationId: addEndpoint
      tags: [Endpoints]
      summary: Add an endpoint
      security: [{credentials: ["webhooks:write"]}]
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              allOf:
                - $ref: "#/components/schemas/Settings"
                - type: object
                  anyOf:
                    - required: [url]
                    - {required: [pull], properties: {pull: {enum: [true]}}}
                  properties:
                    keyType:
                      type: string
                      enum: [hmac, ed25519]
                      description: The kind of secret to make if none is given, `hmac` by default. Of the built-in formats, only `standard` and `cloudevents` sign with `ed25519`.
            example: {url: "https://example.com/webhooks", events: ["payment.*"]}
      responses:
        "201":
          description: The endpoint, with its secret unmasked. Of an Ed25519 key, that is the public half.
          content: {application/json: {schema: {$ref: "#/components/schemas/Endpoint"}}}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/endpoints/{id}:
    parameters: [{$ref: "#/components/parameters/EndpointID"}]
    get:
      operationId: getEndpoint
      tags: [Endpoints]
      summary: Read an endpoint
      security: [{credentials: ["webhooks:read"]}]
      responses:
        "200":
          description: The endpoint, with its secret and header values masked.
          content: {application/json: {schema: {$ref: "#/components/schemas/Endpoint"}}}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "500": {$ref: "#/components/responses/Internal"}
    patch:
      operationId: updateEndpoint
      tags: [Endpoints]
      summary: Change, pause, resume or disable an endpoint
      description: |
        A member that is left out stays as it is, and so does a masked value, so an endpoint can be sent back as it
        was read. A value that has the mask as a part, such as `***new`, cannot replace a stored one. `null` restores a
        default, but `url`, `secret` and `status` cannot be `null`.

        Setting `secret` takes the scope `webhooks:secrets` as well.

        So does a `url` at another origin (scheme, host or port), if the endpoint would take a stored secret along: a
        header's value or a client secret that is masked or left out, or a client certificate. So does a new
        `oauth2.tokenUrl` that would get that client secret or certificate. Without the scope, give each value
        again or remove it, as in `{"url": "https://new.example.com/", "headers": {"Authorization": "Bearer …"}}`.
        A custom `format` that sends the secret itself takes the scope to choose or to move. A refusal is a 403, and
        changes nothing.
      security: [{credentials: ["webhooks:write"]}]
      requestBody:
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Settings"}
            example: {status: paused}
      responses:
        "200":
          description: The endpoint as it now is.
          content: {application/json: {schema: {$ref: "#/components/schemas/Endpoint"}}}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}
    delete:
      operationId: deleteEndpoint
      tags: [Endpoints]
      summary: Delete an endpoint
      security: [{credentials: ["webhooks:write"]}]
      responses:
        "204":
          description: It is deleted. Its pending deliveries fail, and its log and history stay.
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/endpoints/{id}/history:
    parameters: [{$ref: "#/components/parameters/EndpointID"}]
    get:
      operationId: listEndpointChanges
      tags: [Endpoints]
      summary: Read who has changed an endpoint, even a deleted one
      security: [{credentials: ["webhooks:read"]}]
      parameters:
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 500, default: 50}}
        - {name: cursor, in: query, description: The `nextCursor` of the page before., schema: {type: string}}
      responses:
        "200":
          description: A page of changes, newest first.
          content: {application/json: {schema: {$ref: "#/components/schemas/History"}}}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/history:
    get:
      operationId: listChanges
      tags: [Endpoints]
      summary: Read who has changed any endpoint
      security: [{credentials: ["webhooks:read"]}]
      parameters:
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 500, default: 50}}
        - {name: cursor, in: query, description: The `nextCursor` of the page before., schema: {type: string}}
      responses:
        "200":
          description: A page of changes, newest first.
          content: {application/json: {schema: {$ref: "#/components/schemas/History"}}}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/endpoints/{id}/secret:
    parameters: [{$ref: "#/components/parameters/EndpointID"}]
    get:
      operationId: revealSecret
      tags: [Endpoints]
      summary: Reveal an endpoint's secret
      description: Each call is recorded in the history, unless the answer is a public key.
      security: [{credentials: ["webhooks:secrets"]}]
      responses:
        "200":
          description: The current secret.
          content: {application/json: {schema: {$ref: "#/components/schemas/Secret"}}}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/endpoints/{id}/rotate:
    parameters: [{$ref: "#/components/parameters/EndpointID"}]
    post:
      operationId: rotateSecret
      tags: [Endpoints]
      summary: Replace an endpoint's secret
      security: [{credentials: ["webhooks:secrets"]}]
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                graceSeconds:
                  type: integer
                  minimum: 0
                  maximum: 31536000
                  description: |
                    How long the old secret signs beside the new, 0 by default. A format with room for one signature refuses more.
                    In the format `agentaos` it helps only a receiver that tries every `v1`: the documented verifier reads
                    the last, which is the new secret's.
                secret: {type: string, description: "The new secret. Without it, one of the same kind as the old is made."}
            example: {graceSeconds: 86400}
      responses:
        "200":
          description: The new secret.
          content: {application/json: {schema: {$ref: "#/components/schemas/Secret"}}}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/endpoints/{id}/test:
    parameters: [{$ref: "#/components/parameters/EndpointID"}]
    post:
      operationId: sendTest
      tags: [Endpoints]
      summary: Send a type's example to this endpoint alone
      description: The request is marked as a test. The answer is a 409 if the application has turned test events off.
      security: [{credentials: ["webhooks:write"]}]
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                type: {type: string, description: Any known type. The default is one that the endpoint's patterns match.}
                version: {type: [string, "null"], description: "The version to send it in, without moving the endpoint. The default is the endpoint's."}
                data:
                  type: [object, "null"]
                  description: |
                    Replaces the example of `type`, in the shape of `version`, and is checked as a published event's is.
                    It is signed like any event, and a receiver may overlook the mark of a test. So it needs the scope
                    `events:publish`, or else a pull endpoint, its `secret` and the scope `webhooks:pull`.
                secret: {type: [string, "null"], description: The secret that the endpoint signs with. Only `data` needs it.}
            example: {type: payment.confirmed}
      responses:
        "202":
          description: The delivery is in the log, where its answer will show.
          content:
            application/json:
              schema:
                type: object
                required: [deliveryId]
                properties:
                  deliveryId: {$ref: "#/components/schemas/DeliveryID"}
                  ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/endpoints/{id}/replay:
    parameters: [{$ref: "#/components/parameters/EndpointID"}]
    post:
      operationId: replayFailed
      tags: [Endpoints]
      summary: Send again what an endpoint failed, or missed while it was disabled
      description: |
        The period is either that of publishing or that of failing, and a body with both is refused. A delivery can fail
        days after its event was published, so for an outage give `failedSince` and `failedUntil`.

        What was cancelled, or is pending again already, is left out. The answer comes when the whole period is done. If
        the request is cut off, repeat it.
      security: [{credentials: ["webhooks:write"]}]
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                since: {type: [string, "null"], format: date-time, description: Only events published at or after this.}
                until: {type: [string, "null"], format: date-time, description: Only events published before this.}
                failedSince: {type: [string, "null"], format: date-time, description: Only deliveries that failed for good at or after this.}
                failedUntil: {type: [string, "null"], format: date-time, description: Only deliveries that failed for good before this.}
            example: {failedSince: "2026-04-07T12:00:00Z"}
      responses:
        "202":
          description: How many deliveries are pending again.
          content: {application/json: {schema: {$ref: "#/components/schemas/Count"}}}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/endpoints/{id}/flush:
    parameters: [{$ref: "#/components/parameters/EndpointID"}]
    post:
      operationId: flush
      tags: [Endpoints]
      summary: Make the deliveries that wait for a retry due now
      description: |
        The attempt is an extra one. If it fails, the planned retry is still made at its time. A paused endpoint's
        deliveries go when it is active again.

        Asking twice adds nothing. The answer comes when the whole period is done. If the request is cut off, repeat it.
      security: [{credentials: ["webhooks:write"]}]
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Period"}}}
      responses:
        "202":
          description: How many deliveries were brought forward.
          content: {application/json: {schema: {$ref: "#/components/schemas/Count"}}}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/endpoints/{id}/backfill:
    parameters: [{$ref: "#/components/parameters/EndpointID"}]
    post:
      operationId: backfill
      tags: [Endpoints]
      summary: Send the stored events that an endpoint would get now, and has no delivery of
      description: |
        They keep their ids, and those with one ordering key go in order. The answer comes when all are pending. If the
        request is cut off, repeating it goes on where it stopped, and sends no event twice.
      security: [{credentials: ["webhooks:write"]}]
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Period"}}}
      responses:
        "202":
          description: How many deliveries were added.
          content: {application/json: {schema: {$ref: "#/components/schemas/Count"}}}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/endpoints/{id}/pull:
    parameters: [{$ref: "#/components/parameters/EndpointID"}]
    post:
      operationId: pull
      tags: [Deliveries]
      summary: Take the due deliveries of a pull endpoint
      description: |
        It answers as soon as it has any, and otherwise after the wait, or sooner if the server must. No other pull gets
        a delivery while its lease lasts, nor the next with its ordering key. One that is not acknowledged by then is
        offered again with a new receipt, at no cost in attempts. So is what a lost answer held, and an
        `Idempotency-Key` is ignored.

        A paused endpoint has nothing to pull, and a disabled one is a 409. With a `rateLimit`, a pull gets at most a
        second's worth.
      security: [{credentials: ["webhooks:pull"]}]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                max: {type: [integer, "null"], minimum: 1, maximum: 1000, description: "The most deliveries, 100 by default."}
                waitSeconds: {type: [integer, "null"], minimum: 0, maximum: 30, description: "How long to wait for the first, 0 by default."}
                leaseSeconds: {type: [integer, "null"], minimum: 1, maximum: 3600, description: "How long there is to acknowledge them, 60 by default."}
            example: {waitSeconds: 30}
      responses:
        "200":
          description: The deliveries, which may be none, in less than 8 MiB.
          content:
            application/json:
              schema:
                type: object
                required: [deliveries]
                properties:
                  deliveries: {type: array, items: {$ref: "#/components/schemas/Pulled"}}
                  ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /api/endpoints/{id}/ack:
    parameters: [{$ref: "#/components/parameters/EndpointID"}]
    post:
      operationId: ack
      tags: [Deliveries]
      summary: Say what has become of up to 1,000 pulled deliveries
      description: It is safe to repeat. A receipt in both lists counts as failed.
      security: [{credentials: ["webhooks:pull"]}]
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                succeeded: {type: [array, "null"], maxItems: 1000, items: {type: string, minLength: 1}, description: Their receipts.}
                failed:
                  type: [array, "null"]
                  maxItems: 1000
                  description: Each is a failed attempt, after which the endpoint's retry policy decides.
                  items:
                    type: object
                    additionalProperties: false
                    required: [receipt]
                    properties:
                      receipt: {type: string, minLength: 1}
                      status: {type: [integer, "null"], minimum: 0, maximum: 599, description: "An HTTP status, or 0 for none. As from a webhook, 410 may disable the endpoint."}
                      error: {type: [string, "null"], description: The log keeps its first 1 KiB.}
            example: {succeeded: [rcpt_1], failed: [{receipt: rcpt_2, status: 500, error: the ledger is locked}]}
      responses:
        "200":
          description: The results are stored.
          content:
            application/json:
              schema:
                type: object
                required: [stale]
                properties:
                  stale:
                    type: array
                    items: {type: string}
                    description: The receipts that no longer counted, as they were acknowledged before, have run out, are not this endpoint's, or are from before a restore of the database.
                  ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /api/deliveries:
    get:
      operationId: listDeliveries
      tags: [Deliveries]
      summary: Read the log, newest event first
      security: [{credentials: ["webhooks:read"]}]
      parameters:
        - {name: endpointId, in: query, schema: {$ref: "#/components/schemas/EndpointID"}}
        - {name: eventId, in: query, schema: {$ref: "#/components/schemas/EventID"}}
        - {name: search, in: query, description: "The id of a delivery, an endpoint or an event, an event's subject, account or idempotency key, or a type or a pattern. A page may be empty and still have a `nextCursor`.", schema: {type: string}}
        - {name: type, in: query, description: "One type, or a pattern such as `payment.*`.", schema: {type: string}}
        - {name: status, in: query, schema: {$ref: "#/components/schemas/DeliveryStatus"}}
        - {name: since, in: query, description: Only events published at or after this., schema: {type: string, format: date-time}}
        - {name: until, in: query, description: Only events published before this., schema: {type: string, format: date-time}}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 500, default: 50}}
        - {name: cursor, in: query, description: The `nextCursor` of the page before., schema: {type: string}}
      responses:
        "200":
          description: A page of deliveries, without their payloads.
          content:
            application/json:
              schema:
                type: object
                required: [deliveries, nextCursor]
                properties:
                  deliveries: {type: array, items: {$ref: "#/components/schemas/Delivery"}}
                  nextCursor: {type: [string, "null"], description: It is null on the last page.}
                  ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/deliveries/{id}:
    parameters: [{$ref: "#/components/parameters/DeliveryID"}]
    get:
      operationId: getDelivery
      tags: [Deliveries]
      summary: Read a delivery
      security: [{credentials: ["webhooks:read"]}]
      responses:
        "200":
          description: The delivery, with its payload and what each attempt sent.
          content: {application/json: {schema: {$ref: "#/components/schemas/Delivery"}}}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/deliveries/{id}/retry:
    parameters: [{$ref: "#/components/parameters/DeliveryID"}]
    post:
      operationId: retryDelivery
      tags: [Deliveries]
      summary: Send a delivery again, whatever its status
      description: Each call sends it once more. One that is `erased` is a 409.
      security: [{credentials: ["webhooks:write"]}]
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      responses:
        "202":
          description: The delivery is pending again.
          content:
            application/json:
              schema:
                type: object
                required: [id]
                properties:
                  id: {$ref: "#/components/schemas/DeliveryID"}
                  ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/deliveries/{id}/cancel:
    parameters: [{$ref: "#/components/parameters/DeliveryID"}]
    post:
      operationId: cancelDelivery
      tags: [Deliveries]
      summary: End a pending delivery as failed
      description: |
        That frees its ordering key. An attempt that has begun may still arrive, and if it succeeds, so has the delivery.
        Cancelling twice is no error.
      security: [{credentials: ["webhooks:write"]}]
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      responses:
        "200":
          description: The delivery is cancelled. Only a retry sends it again.
          content:
            application/json:
              schema:
                type: object
                required: [id]
                properties:
                  id: {$ref: "#/components/schemas/DeliveryID"}
                  ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409":
          description: "`CONFLICT`. The delivery has already succeeded or failed."
          content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/versions:
    get:
      operationId: listVersions
      tags: [Events]
      summary: List the versions of the payloads, oldest first
      security: [{credentials: ["webhooks:read"]}]
      responses:
        "200":
          description: Each version with its changes. If the application has none, the list is empty, no answer has a `version`, and that query parameter is ignored.
          content:
            application/json:
              schema:
                type: object
                required: [versions]
                properties:
                  versions: {type: array, items: {$ref: "#/components/schemas/Version"}}
                  ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/event-types:
    get:
      operationId: listEventTypes
      tags: [Events]
      summary: List the event types
      security: [{credentials: ["webhooks:read"]}]
      parameters: [{$ref: "#/components/parameters/Version"}]
      responses:
        "200":
          description: The catalogue, sorted by type.
          content:
            application/json:
              schema:
                type: object
                required: [eventTypes]
                properties:
                  version: {type: string, description: The version whose schemas and examples these are.}
                  eventTypes: {type: array, items: {$ref: "#/components/schemas/EventType"}}
                  ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/event-types/openapi.json:
    get:
      operationId: describeWebhooks
      tags: [Events]
      summary: Describe the webhooks that a receiver gets
      security: [{credentials: ["webhooks:read"]}]
      parameters:
        - {name: format, in: query, description: One of the formats on offer. The default is that of a new endpoint., schema: {type: string}}
        - {$ref: "#/components/parameters/Version"}
      responses:
        "200":
          description: An OpenAPI 3.1 document with a webhook for each type.
          content:
            application/json:
              schema: {type: object}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/events:
    get:
      operationId: listEvents
      tags: [Events]
      summary: List the events, newest first, whether or not an endpoint wanted them
      description: |
        Those that are scheduled or cancelled are left out. So are those whose type has since been made internal, unless
        an endpoint has a delivery of them. A page that is not the last can therefore have fewer than `limit`.
      security: [{credentials: ["webhooks:read"]}]
      parameters:
        - {name: search, in: query, description: "An event's whole id, subject, account or idempotency key, the id of one of its deliveries, or a type or a pattern.", schema: {type: string}}
        - {name: subject, in: query, schema: {type: string}}
        - {name: idempotencyKey, in: query, schema: {type: string}}
        - {name: type, in: query, description: "One type, or a pattern such as `payment.*`.", schema: {type: string}}
        - {name: since, in: query, description: Only events published at or after this., schema: {type: string, format: date-time}}
        - {name: until, in: query, description: Only events published before this., schema: {type: string, format: date-time}}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 500, default: 50}}
        - {name: cursor, in: query, description: The `nextCursor` of the page before., schema: {type: string}}
      responses:
        "200":
          description: A page of events, each with its deliveries and without its payload.
          content:
            application/json:
              schema:
                type: object
                required: [events, nextCursor]
                properties:
                  events: {type: array, items: {$ref: "#/components/schemas/Event"}}
                  nextCursor: {type: [string, "null"], description: It is null on the last page.}
                  ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}
    post:
      operationId: publish
      tags: [Events]
      summary: Publish an event, now or later
      security: [{credentials: ["events:publish"]}]
      parameters:
        - name: Idempotency-Key
          in: header
          description: Stands for `idempotencyKey` if the body has none. It may be in quotes, or be named `X-Idempotency-Key`.
          schema: {type: string}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [type, data]
              properties:
                type: {type: string, description: A known type that does not start with `hookbus.`.}
                data: {type: object, description: "Up to 512 KiB, passed on as given, less the white space between tokens. Numbers keep their digits."}
                subject: {type: [string, "null"], maxLength: 255, description: The business id to find the event by. A built-in type takes its own from `data`.}
                agentId: {type: [string, "null"], maxLength: 255, description: That agent's endpoints get the event as well as the tenant's.}
                idempotencyKey: {type: [string, "null"], maxLength: 255, description: "A repeat with this key and type stores nothing, and gets the first id, for as long as that event is kept."}
                orderingKey: {type: [string, "null"], maxLength: 255, description: "Events with one key reach each endpoint one at a time, in order."}
                shareWith: {type: [string, "null"], maxLength: 255, description: "The platform whose endpoints get the event too. It must be the one that the application has given these credentials, or the answer is 403."}
                deliverAt:
                  type: [string, "null"]
                  format: date-time
                  description: Schedules the event for this time, up to a year ahead. If that has passed, it is published now.
            example: {type: payment.confirmed, data: {paymentId: pay_1}, idempotencyKey: pay_1}
      responses:
        "202":
          description: The event is durable.
          content:
            application/json:
              schema:
                type: object
                required: [id, repeat, otherData]
                properties:
                  id: {$ref: "#/components/schemas/EventID"}
                  repeat: {type: boolean, description: "It is true if the idempotency key was taken. Nothing was stored, and `id` is the first event's."}
                  otherData: {type: boolean, description: "It is true of a repeat whose `data`, agent, subject or platform differs from the first event's, and so was no retry. That event was dropped, and needs a key of its own."}
                  ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/events/{id}:
    parameters: [{$ref: "#/components/parameters/EventID"}]
    get:
      operationId: getEvent
      tags: [Events]
      summary: Read an event
      description: One that is scheduled or cancelled is a 404, unless the caller has the scope `events:publish` as well.
      security: [{credentials: ["webhooks:read"]}]
      parameters:
        - {name: version, in: query, description: "The version to give the payload in, however old the event is. The default is the one that it was published in.", schema: {type: string}}
      responses:
        "200":
          description: The event, with its payload, its deliveries and what each attempt sent.
          content: {application/json: {schema: {$ref: "#/components/schemas/Event"}}}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409":
          description: "`CONFLICT`. The event cannot be converted to that version at present."
          content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
        "500": {$ref: "#/components/responses/Internal"}

  /api/events/{id}/cancel:
    parameters: [{$ref: "#/components/parameters/EventID"}]
    post:
      operationId: cancelEvent
      tags: [Events]
      summary: Cancel a scheduled event
      description: Cancelling again gives the same answer.
      security: [{credentials: ["events:publish"]}]
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      responses:
        "200":
          description: That was in time. Nobody gets the event, and its idempotency key is free for another.
          content:
            application/json:
              schema:
                type: object
                required: [id]
                properties:
                  id: {$ref: "#/components/schemas/EventID"}
                  ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409":
          description: "`CONFLICT`. It is too late: the event has been published."
          content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/openapi.yaml:
    get:
      operationId: describeAPI
      tags: [Events]
      summary: Read this document
      security: [{credentials: ["webhooks:read"]}]
      responses:
        "200":
          description: This document.
          content:
            application/yaml:
              schema: {type: object}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "500": {$ref: "#/components/responses/Internal"}

components:
  securitySchemes:
    credentials:
      type: http
      scheme: bearer
      description: The application decides what a credential is. Each operation names the one scope that it takes.

  parameters:
    EndpointID: {name: id, in: path, required: true, schema: {$ref: "#/components/schemas/EndpointID"}}
    IdempotencyKey:
      name: Idempotency-Key
      in: header
      schema: {type: string, maxLength: 255}
      description: |
        For a day, a repeat with this key does nothing, and gets the first answer with the header
        `Idempotent-Replayed: true`. Keys are each tenant's own. One may be in quotes, or be named `X-Idempotency-Key`.

        The key with another path or body is a 409 `KEY_REUSED`. A repeat waits up to 30 seconds for the first
        request. If that has not ended by then, or has failed and may have taken effect, it is a 409 `KEY_IN_USE`: check
        what has happened, and use a new key. After any other error the key is free.

        No secret or payload is stored for this. A repeat reads a secret again, and has it masked if it has since been
        replaced, or if another user asks.
    EventID: {name: id, in: path, required: true, schema: {$ref: "#/components/schemas/EventID"}}
    DeliveryID: {name: id, in: path, required: true, schema: {$ref: "#/components/schemas/DeliveryID"}}
    Version: {name: version, in: query, description: The version whose shapes are shown. The default is the newest., schema: {type: string}}

  responses:
    InvalidInput:
      description: "`INVALID_INPUT`. The message names the member at fault."
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    AuthFailed:
      description: "`AUTH_FAILED`. The credentials are missing or not valid."
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Forbidden:
      description: "`INSUFFICIENT_SCOPE`, `REFUSED` with the application's reason for not allowing a change, or `CROSS_ORIGIN` for a browser's write from another origin."
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    NotFound:
      description: "`NOT_FOUND`. The tenant has nothing with this id."
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Conflict:
      description: "`CONFLICT`. The endpoint is disabled, a hold forbids this, its `name` is another's, a part of it that this concerns is or was unreadable, or a test cannot be converted to its version. For `KEY_REUSED` and `KEY_IN_USE`, see the header `Idempotency-Key`."
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    TooLarge:
      description: "`TOO_LARGE`. The body, or something in the request, is past its limit."
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Internal:
      description: "`INTERNAL`. The cause is in the application's log."
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Unavailable:
      description: "`UNAVAILABLE`. No relay is running, or this server cannot read a part of the endpoint. Try again after `Retry-After`."
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}

  schemas:
    EndpointID: {type: string, pattern: "^ep_[0-9a-f]{16}$"}
    EventID: {type: string, pattern: "^evt_[0-9a-f]{32}$"}
    DeliveryID: {type: string, pattern: "^dlv_[0-9a-f]{48}$"}

    IgnoredParameters:
      type: array
      maxItems: 16
      items: {type: string}
      description: The parameters of the request that had no effect. It is left out if there were none.

    EndpointStatus:
      type: string
      enum: [active, paused, disabled, held]
      description: |
        A paused endpoint's deliveries wait. A disabled one's fail without an attempt, and can be replayed.
        During a hold by the application's staff, `held` takes the place of `active`, and the deliveries wait.

    Settings:
      type: object
      properties:
        name: {type: [string, "null"], maxLength: 255, description: "Your own name for it. That of another of the tenant's endpoints is a `CONFLICT`."}
        url: {type: string, maxLength: 2048, description: "HTTPS, at a public address."}
        pull: {type: [boolean, "null"], description: "It makes an endpoint whose owner pulls its deliveries, which has no `url` or `oauth2`. It cannot be changed."}
        description: {type: [string, "null"], maxLength: 1024}
        events:
          type: [array, "null"]
          minItems: 1
          maxItems: 256
          items: {type: string}
          description: Types, prefixes such as `payment.*`, or `*`, which is the default.
        filter:
          type: [object, "null"]
          maxProperties: 16
          additionalProperties: {$ref: "#/components/schemas/AllowedValues"}
          description: Maps a dotted path in the payload to the values allowed there. An event must satisfy every path.
        version:
          type: [string, "null"]
          description: |
            The version whose shapes the endpoint gets, and its filter reads. A new endpoint has the newest, and `null`
            changes nothing. An unknown name is a 400 that lists the known ones.

            An endpoint can move either way. A move after which the filter could not match is refused, so change both at
            once: `{"version": "2026-07", "filter": {"amountMinor": [1250]}}`.
        agentId: {type: [string, "null"], maxLength: 255, description: Only the events that concern this agent.}
        format: {type: [string, "null"], description: How webhooks are laid out and signed. The default is `standard` unless the application has chosen another.}
        retry: {type: [string, "null"], description: The retry policy. The default is the format's unless the application has chosen one.}
        secret: {type: string, description: A new endpoint without one gets one made.}
        headers:
          type: [object, "null"]
          maxProperties: 32
          additionalProperties: {type: string}
          description: Added to each request. The value `***` keeps the one that is stored.
        oauth2:
          type: [object, "null"]
          additionalProperties: false
          description: |
            Client credentials, with which each request gets a bearer token. They need `tokenUrl`, `clientId` and
            `clientSecret`. A member that is left out stays as it is, and `null` in place of the whole removes them.
          properties:
            tokenUrl: {type: string, maxLength: 2048, description: "HTTPS, at a public address."}
            clientId: {type: string, maxLength: 4096}
            clientSecret: {type: [string, "null"], maxLength: 4096, description: The value `***` keeps the one that is stored.}
            scopes: {type: [array, "null"], items: {type: string}}
            audience: {type: [string, "null"], maxLength: 4096}
            resource: {type: [string, "null"], maxLength: 4096}
        rateLimit: {type: [integer, "null"], minimum: 0, maximum: 100000, description: "The most attempts in a second, unless 0."}
        maxConcurrency: {type: [integer, "null"], minimum: 0, maximum: 1024, description: "The most attempts at once, unless 0."}
        status: {$ref: "#/components/schemas/EndpointStatus"}

    AllowedValues:
      type: array
      minItems: 1
      maxItems: 64
      items: {type: [string, number, boolean, "null"]}

    Endpoint:
      type: object
      required: [id, url, description, events, filter, agentId, format, retry, secret, headers, rateLimit, maxConcurrency,
        status, disabledReason, failingSince, createdAt, updatedAt]
      properties:
        id: {$ref: "#/components/schemas/EndpointID"}
        name: {type: string, description: It is left out if the endpoint has none.}
        url: {type: string, description: It is empty for a pull endpoint.}
        pull: {type: boolean, description: "It is true of a pull endpoint, and left out otherwise."}
        description: {type: string}
        events: {type: array, items: {type: string}}
        filter: {type: object, additionalProperties: {$ref: "#/components/schemas/AllowedValues"}}
        version: {type: string, description: The version whose shapes it gets.}
        agentId: {type: [string, "null"]}
        format: {type: string}
        retry: {type: [string, "null"], description: It is null if the format's policy applies.}
        secret: {type: string, description: "It reads `whsec_***`, except in the answer that adds the endpoint. Of an Ed25519 key, it is the public half."}
        headers: {type: object, additionalProperties: {type: string, enum: ["***"]}}
        oauth2:
          type: object
          description: It is left out if the endpoint has no client credentials.
          required: [tokenUrl, clientId, clientSecret, scopes, audience, resource]
          properties:
            tokenUrl: {type: string}
            clientId: {type: string}
            clientSecret: {type: [string, "null"], description: "It reads `***`, or is null if a client certificate stands in for it."}
            scopes: {type: array, items: {type: string}}
            audience: {type: [string, "null"]}
            resource: {type: [string, "null"]}
        rateLimit: {type: integer}
        maxConcurrency: {type: integer}
        status: {$ref: "#/components/schemas/EndpointStatus"}
        disabledReason: {type: [string, "null"], description: Why the bus disabled the endpoint.}
        holdReason:
          type: string
          description: |
            Why the application's staff have put it on hold, or left out. Until they lift that, it cannot be made
            active or deleted, and no other endpoint can be given its URL.
        unreadable:
          type: boolean
          description: |
            It is true if the server cannot read a part of the endpoint, which then shows as empty, and left out otherwise.
            The endpoint can still be paused and deleted. A rotation without a grace period replaces secrets that are lost.
            A `PATCH` that sends it back gets `CONFLICT` from a server that can read all, so that the empty part erases nothing.
        failingSince: {type: [string, "null"], format: date-time, description: When its current run of failures began.}
        createdAt: {type: string, format: date-time}
        updatedAt: {type: string, format: date-time}

    History:
      type: object
      required: [changes, nextCursor]
      properties:
        changes: {type: array, items: {$ref: "#/components/schemas/Change"}}
        nextCursor: {type: [string, "null"]}
        ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}

    Change:
      type: object
      required: [id, endpointId, at, kind, actor, fields]
      properties:
        id: {type: string}
        endpointId: {$ref: "#/components/schemas/EndpointID"}
        at: {type: string, format: date-time}
        kind: {type: string, description: "`added`, `edited`, `rotated`, `revealed`, `held`, `lifted` or `deleted`. More may be added."}
        actor:
          type: object
          description: Only a `user`, who is the tenant's own, has an id or a name.
          required: [kind, id, name]
          properties:
            kind: {type: string, description: "`user`, `staff`, `application`, or `bus` when a failing endpoint is disabled."}
            id: {type: [string, "null"]}
            name: {type: [string, "null"]}
        fields:
          type: object
          description: |
            Those that differ, such as `url`, `secret` or `headers.X-Token`, with null for no value. Secrets read `***`,
            and so does what may be a token in a URL.
          additionalProperties:
            type: object
            required: [old, new]
            properties:
              old: {type: [string, number, boolean, array, object, "null"], items: {}, additionalProperties: true}
              new: {type: [string, number, boolean, array, object, "null"], items: {}, additionalProperties: true}

    Secret:
      type: object
      required: [secret, oldSecretExpiresAt]
      properties:
        secret: {type: string, description: "What the receiver verifies with: a shared secret, or a public key (`whpk_…`)."}
        oldSecretExpiresAt: {type: [string, "null"], format: date-time, description: When the secret before it stops signing. It is null if that has happened.}
        ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}

    Period:
      type: object
      additionalProperties: false
      properties:
        since: {type: [string, "null"], format: date-time, description: Only events published at or after this.}
        until: {type: [string, "null"], format: date-time, description: Only events published before this.}

    Count:
      type: object
      required: [count]
      properties:
        count: {type: integer, minimum: 0}
        ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}

    Event:
      type: object
      required: [id, type, account, subject, agentId, idempotencyKey, orderingKey, test, scheduled, cancelled, erased, occurredAt, publishedAt, deliveries]
      properties:
        id: {$ref: "#/components/schemas/EventID"}
        type: {type: string}
        account: {type: [string, "null"], description: "Whose event it is, if it is another account's that is shared with you. It then has no agent and no keys."}
        subject: {type: [string, "null"], description: "The business id that the event is about, such as a payment's."}
        agentId: {type: [string, "null"]}
        idempotencyKey: {type: [string, "null"]}
        orderingKey: {type: [string, "null"]}
        test: {type: boolean, description: It is true of a test event.}
        scheduled: {type: boolean, description: It is true while the event waits for its `publishedAt`.}
        cancelled: {type: boolean, description: It is true if the event was cancelled before its time.}
        erased: {type: boolean, description: "It is true if the payload was erased, on request or for its age."}
        occurredAt: {type: string, format: date-time}
        publishedAt: {type: string, format: date-time}
        version: {type: string, description: "The version of `payload`: the one that was asked for, or else the one that the event was published in."}
        payload: {type: object, description: "The event's data. It is left out in a list, and once it is erased."}
        deliveries:
          type: array
          maxItems: 100
          items: {$ref: "#/components/schemas/Delivery"}
          description: Its deliveries, without the payload, or none if no endpoint wanted it. `GET /api/deliveries?eventId=` has those that do not fit.
        ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}

    DeliveryStatus: {type: string, enum: [pending, succeeded, failed]}

    Delivery:
      type: object
      required: [id, eventId, endpointId, type, account, subject, test, status, cancelled, erased, reason, publishedAt, nextAttemptAt, attempts]
      properties:
        id: {$ref: "#/components/schemas/DeliveryID"}
        eventId: {$ref: "#/components/schemas/EventID"}
        endpointId: {$ref: "#/components/schemas/EndpointID"}
        type: {type: string}
        account: {type: [string, "null"], description: The event's account.}
        subject: {type: [string, "null"], description: The event's subject.}
        test: {type: boolean, description: It is true of a test event.}
        status: {$ref: "#/components/schemas/DeliveryStatus"}
        cancelled: {type: boolean, description: It is true if the delivery failed by being cancelled.}
        erased: {type: boolean, description: "It is true if the event's payload was erased, and with it each attempt's request, response and error text."}
        reason: {type: [string, "null"], description: Why a failed delivery was given up.}
        publishedAt: {type: string, format: date-time}
        nextAttemptAt:
          type: [string, "null"]
          format: date-time
          description: When a pending delivery is due. It is null while an earlier event holds its ordering key.
        blockedBy: {type: string, description: "The id of the delivery that holds the key, if one does. A list leaves it out."}
        version:
          type: string
          description: |
            The version of `payload`: that of the last attempt if the delivery has ended, and otherwise the one that it
            will be sent in. A list leaves it out.
        payload: {type: object, description: "The event's data, as the endpoint gets it. It is left out in a list, while it cannot be converted, and once it is erased."}
        attempts: {type: array, items: {$ref: "#/components/schemas/Attempt"}, description: "Oldest first, replays included."}
        ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}

    Attempt:
      type: object
      description: |
        Parts of its request are masked without the scope `webhooks:secrets`. Someone with both the body and its signature
        could send it to the receiver again, and an old URL may contain a token.
      required: [number, at, durationMs, statusCode, error, response, url]
      properties:
        number: {type: integer, minimum: 1, description: It counts from 1 again after a replay.}
        at: {type: string, format: date-time}
        durationMs: {type: integer, minimum: 0}
        statusCode: {type: [integer, "null"], description: "It is null if no answer came, or an acknowledgement gave none."}
        error: {type: [string, "null"], description: It is null if the attempt succeeded.}
        response: {type: string, description: "The first 4 KiB of the answer's body, with U+FFFD for what is not UTF-8. It is never masked, so a receiver should not echo the request's headers."}
        version: {type: string, description: The version that it was sent in.}
        url:
          type: [string, "null"]
          description: |
            Where it was sent, or null if it was pulled, or nothing was sent or recorded. Without the scope
            `webhooks:secrets`, a query reads `***`.
        headers:
          type: object
          additionalProperties: {type: string}
          description: |
            The request's headers. They are left out in a list, and if `url` is null. The endpoint's own and an OAuth 2
            token read `***`. Without the scope `webhooks:secrets`, so do the format's, except those that hold an id, a type,
            a version, a time or a count.
        body:
          type: string
          description: |
            The request's body, exactly, except that without the scope `webhooks:secrets` a signature in it reads `***`.
            That is any run of 22 or more hex or base64 characters that is not from the event. The body is left out in a
            list, if `url` is null, and if a custom format added or rewrote over 32 KiB of it.

    Pulled:
      type: object
      required: [receipt, deliveryId, eventId, type, headers, body]
      properties:
        receipt: {type: string, description: "It names the delivery to `/ack`, while the lease lasts."}
        deliveryId: {$ref: "#/components/schemas/DeliveryID"}
        eventId: {$ref: "#/components/schemas/EventID"}
        type: {type: string}
        headers: {type: object, additionalProperties: {type: string}, description: "Those that a webhook would have had, signed now. Their names are in lower case. Verifiers refuse a signature after five minutes, so with a long lease, verify on arrival."}
        body: {type: string, description: The body that a webhook would have had. Its bytes in UTF-8 are what is signed.}

    Version:
      type: object
      required: [name, changes]
      properties:
        name: {type: string}
        changes:
          type: array
          description: Those since the version before, at most one for each type.
          items:
            type: object
            required: [type, description]
            properties:
              type: {type: string}
              description: {type: string}

    EventType:
      type: object
      required: [type, description, schema]
      properties:
        type: {type: string}
        description: {type: string}
        schema: {type: object, description: "The payload's JSON Schema, in draft 2020-12."}
        example: {type: object}

    Error:
      type: object
      required: [error]
      properties:
        error:
          type: object
          required: [code, message]
          properties:
            code:
              type: string
              enum: [INVALID_INPUT, AUTH_FAILED, INSUFFICIENT_SCOPE, REFUSED, CROSS_ORIGIN, NOT_FOUND, METHOD_NOT_ALLOWED, CONFLICT,
                KEY_REUSED, KEY_IN_USE, TOO_LARGE, INTERNAL, UNAVAILABLE]
            message: {type: string}
