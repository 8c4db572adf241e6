openapi: 3.1.0
info:
  title: Alerts API
  version: "1"
  description: |
    Reads and handles one tenant's alerts, and says where they go. Another tenant's id is a 404. The routes follow
    Conto's public Alerts API.

    A body is JSON in UTF-8 of at most 1 MiB, whatever its Content-Type says, and an empty one stands for `{}`. An
    unknown or repeated member is refused. Enumerations take any letter case. Times come back in UTC.

    Lengths count bytes. Text must be without control characters, except that a title, a message, notes and a
    resolution may have line breaks and tabs.

    A query parameter that a route does not take is ignored, and so is one that is badly escaped. Of one that is
    repeated, only the first value counts. A successful answer names them in the header `Ignored-Parameters`, and in
    the member `ignoredParameters` where its schema has that.
servers:
  - url: /
    description: Where the application has mounted the portal, or the alerts' own handler.
tags:
  - name: Alerts
  - name: Preferences

paths:
  /api/alerts:
    get:
      operationId: listAlerts
      tags: [Alerts]
      summary: List the alerts, newest first
      security: [{credentials: ["alerts:read"]}]
      parameters:
        - {name: status, in: query, schema: {type: string, enum: [all, ACTIVE, ACKNOWLEDGED, RESOLVED], default: all}}
        - {name: severity, in: query, schema: {type: string, enum: [all, INFO, WARNING, CRITICAL], default: all}}
        - {name: type, in: query, description: "A type of alert, or `all`.", schema: {type: string, default: all}}
        - {name: agentId, in: query, schema: {type: string, maxLength: 255}}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 500, default: 50}}
        - {name: offset, in: query, description: How many to skip., schema: {type: integer, minimum: 0, default: 0}}
      responses:
        "200":
          description: A page of alerts.
          content:
            application/json:
              schema:
                type: object
                required: [alerts, pagination]
                properties:
                  alerts: {type: array, items: {$ref: "#/components/schemas/Alert"}}
                  pagination:
                    type: object
                    required: [total, limit, offset, hasMore]
                    properties:
                      total: {type: integer, description: "How many fit the filters, on all pages."}
                      limit: {type: integer}
                      offset: {type: integer}
                      hasMore: {type: boolean}
                  ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "500": {$ref: "#/components/responses/Internal"}
    post:
      operationId: raiseAlert
      tags: [Alerts]
      summary: Raise an alert
      security: [{credentials: ["alerts:raise"]}]
      parameters:
        - name: Idempotency-Key
          in: header
          description: Stands for `key` if the body has none. A repeat then raises nothing until the alert is resolved.
          schema: {type: string, maxLength: 255}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [type, title]
              properties:
                type: {$ref: "#/components/schemas/Type"}
                title: {type: string, maxLength: 512}
                message: {type: [string, "null"], maxLength: 4096}
                agent: {$ref: "#/components/schemas/Ref"}
                wallet: {$ref: "#/components/schemas/Ref"}
                metadata: {type: [object, "null"], description: Up to 64 KiB. Its members keep their order and their digits.}
                key: {type: [string, "null"], maxLength: 255, description: "While an alert with this key is unresolved, no other is raised."}
            example: {type: WALLET_LOW_BALANCE, title: The treasury is running low, key: "low:wallet_1"}
      responses:
        "200":
          description: The unresolved alert that has this key. Nothing was raised.
          content: {application/json: {schema: {$ref: "#/components/schemas/Alert"}}}
        "201":
          description: The new alert.
          content: {application/json: {schema: {$ref: "#/components/schemas/Alert"}}}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/alerts/{id}:
    parameters: [{$ref: "#/components/parameters/AlertID"}]
    get:
      operationId: getAlert
      tags: [Alerts]
      summary: Read an alert
      security: [{credentials: ["alerts:read"]}]
      responses:
        "200": {$ref: "#/components/responses/Alert"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/alerts/{id}/acknowledge:
    parameters: [{$ref: "#/components/parameters/AlertID"}]
    post:
      operationId: acknowledgeAlert
      tags: [Alerts]
      summary: Record that the caller has seen an alert
      description: Acknowledging twice changes nothing.
      security: [{credentials: ["alerts:write"]}]
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                notes: {$ref: "#/components/schemas/Remark"}
      responses:
        "200": {$ref: "#/components/responses/Alert"}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/AlreadyResolved"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/alerts/{id}/resolve:
    parameters: [{$ref: "#/components/parameters/AlertID"}]
    post:
      operationId: resolveAlert
      tags: [Alerts]
      summary: Close an alert
      description: Of requests that race, one succeeds.
      security: [{credentials: ["alerts:write"]}]
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                resolution: {$ref: "#/components/schemas/Remark"}
      responses:
        "200": {$ref: "#/components/responses/Alert"}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/AlreadyResolved"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/alerts/bulk/acknowledge:
    post:
      operationId: acknowledgeAlerts
      tags: [Alerts]
      summary: Acknowledge up to 500 alerts
      security: [{credentials: ["alerts:write"]}]
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [alertIds]
              properties:
                alertIds: {$ref: "#/components/schemas/AlertIDs"}
                notes: {$ref: "#/components/schemas/Remark"}
      responses:
        "200": {$ref: "#/components/responses/Results"}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409": {$ref: "#/components/responses/KeyTaken"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/alerts/bulk/resolve:
    post:
      operationId: resolveAlerts
      tags: [Alerts]
      summary: Resolve up to 500 alerts
      security: [{credentials: ["alerts:write"]}]
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [alertIds]
              properties:
                alertIds: {$ref: "#/components/schemas/AlertIDs"}
                resolution: {$ref: "#/components/schemas/Remark"}
      responses:
        "200": {$ref: "#/components/responses/Results"}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409": {$ref: "#/components/responses/KeyTaken"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/alerts/stats:
    get:
      operationId: countAlerts
      tags: [Alerts]
      summary: Count the alerts that were raised in the last days
      security: [{credentials: ["alerts:read"]}]
      parameters:
        - {name: period, in: query, description: "From `1d` to `365d`. Days are those of UTC, and the last is today.", schema: {type: string, default: 7d}}
      responses:
        "200":
          description: The counts.
          content: {application/json: {schema: {$ref: "#/components/schemas/Stats"}}}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "500": {$ref: "#/components/responses/Internal"}

  /api/alerts/preferences:
    get:
      operationId: getPreferences
      tags: [Preferences]
      summary: Read where alerts go
      security: [{credentials: ["alerts:read"]}]
      responses:
        "200":
          description: The preferences, with every member. At first, every channel is off.
          content: {application/json: {schema: {$ref: "#/components/schemas/Preferences"}}}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "500": {$ref: "#/components/responses/Internal"}
    put:
      operationId: updatePreferences
      tags: [Preferences]
      summary: Change any part of the preferences
      description: |
        A member that is left out or `null` stays as it is, and `""` clears an address, a URL or a channel. So the
        preferences can be sent back as they were read. Turning on a channel that the application has not set up is a 400.

        If the webhook's endpoint has headers, a client secret or a client certificate, a `url` at another origin takes
        the scope `webhooks:secrets` as well.
      security: [{credentials: ["alerts:write"]}]
      requestBody:
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Preferences"}
            example:
              email: {enabled: true, address: ops@example.com, severities: [CRITICAL], types: [all]}
              webhook: {enabled: true, url: "https://example.com/alerts", severities: [WARNING, CRITICAL], types: [BLOCKED_ADDRESS]}
              slack: {enabled: true, channel: "#alerts"}
      responses:
        "200":
          description: The preferences as they now are.
          content: {application/json: {schema: {$ref: "#/components/schemas/Preferences"}}}
        "400": {$ref: "#/components/responses/InvalidInput"}
        "401": {$ref: "#/components/responses/AuthFailed"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409":
          description: "`CONFLICT`. A hold on the webhook's endpoint forbids this, or it concerns a part that is unreadable."
          content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
        "413": {$ref: "#/components/responses/TooLarge"}
        "500": {$ref: "#/components/responses/Internal"}

components:
  securitySchemes:
    credentials:
      type: http
      scheme: bearer
      description: The application decides what a credential is. Each operation names the one scope that it takes.

  parameters:
    AlertID: {name: id, in: path, required: true, schema: {$ref: "#/components/schemas/AlertID"}}
    IdempotencyKey:
      name: Idempotency-Key
      in: header
      schema: {type: string, maxLength: 255}
      description: |
        For a day, a repeat with this key does nothing, and gets the first answer with the header
        `Idempotent-Replayed: true`. The key with another path or body is a 409 `KEY_REUSED`. If the first request may
        have taken effect and has left no answer, it is a 409 `KEY_IN_USE`.

  responses:
    Alert:
      description: The alert as it now is.
      content: {application/json: {schema: {$ref: "#/components/schemas/Alert"}}}
    Results:
      description: A result for each id, in order. One that is refused stops no other.
      content: {application/json: {schema: {$ref: "#/components/schemas/Results"}}}
    InvalidInput:
      description: "`INVALID_INPUT`. The message names the member at fault."
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    AuthFailed:
      description: "`AUTH_FAILED`. The credentials are missing or not valid."
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Forbidden:
      description: "`INSUFFICIENT_SCOPE`, `REFUSED` with the application's reason for not allowing a change of the webhook, or `CROSS_ORIGIN` for a browser's write from another origin."
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    NotFound:
      description: "`NOT_FOUND`. The tenant has no alert with this id."
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    AlreadyResolved:
      description: "`ALREADY_RESOLVED`. For `KEY_REUSED` and `KEY_IN_USE`, see the header `Idempotency-Key`."
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    KeyTaken:
      description: "`KEY_REUSED` or `KEY_IN_USE`. See the header `Idempotency-Key`."
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    TooLarge:
      description: "`TOO_LARGE`. The body, or something in the request, is past its limit."
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Internal:
      description: "`INTERNAL`. The cause is in the application's log."
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}

  schemas:
    AlertID: {type: string, pattern: "^alert_[0-9a-f]{32}$"}
    AlertIDs: {type: array, minItems: 1, maxItems: 500, items: {type: string}}
    Type: {type: string, description: "A built-in type, such as `WALLET_LOW_BALANCE`, or one of the application's. It decides the severity."}
    Remark: {type: [string, "null"], maxLength: 4096}

    IgnoredParameters:
      type: array
      maxItems: 16
      items: {type: string}
      description: The parameters of the request that had no effect. It is left out if there were none.

    Ref:
      type: [object, "null"]
      additionalProperties: false
      properties:
        id: {type: string, maxLength: 255}
        name: {type: string, maxLength: 255}

    Alert:
      type: object
      description: A member that can be null is so until it is set.
      required: [id, type, severity, status, title, message, agent, wallet, metadata, acknowledgedAt, acknowledgedBy, notes,
        resolvedAt, resolution, createdAt]
      properties:
        id: {$ref: "#/components/schemas/AlertID"}
        type: {$ref: "#/components/schemas/Type"}
        severity: {type: string, enum: [INFO, WARNING, CRITICAL]}
        status: {type: string, enum: [ACTIVE, ACKNOWLEDGED, RESOLVED]}
        title: {type: string}
        message: {type: string}
        agent: {$ref: "#/components/schemas/Ref"}
        wallet: {$ref: "#/components/schemas/Ref"}
        metadata: {type: object}
        acknowledgedAt: {type: [string, "null"], format: date-time}
        acknowledgedBy: {$ref: "#/components/schemas/Ref"}
        notes: {$ref: "#/components/schemas/Remark"}
        resolvedAt: {type: [string, "null"], format: date-time}
        resolution: {$ref: "#/components/schemas/Remark"}
        createdAt: {type: string, format: date-time}
        ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}

    Results:
      type: object
      required: [results, succeeded, failed]
      properties:
        results:
          type: array
          items:
            type: object
            required: [id, success, status, error]
            properties:
              id: {type: string}
              success: {type: boolean}
              status: {type: [string, "null"], description: "The alert's status afterwards, or null if it was refused."}
              error:
                type: [object, "null"]
                required: [code, message]
                properties:
                  code: {type: string, enum: [NOT_FOUND, ALREADY_RESOLVED]}
                  message: {type: string}
        succeeded: {type: integer}
        failed: {type: integer}
        ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}

    Stats:
      type: object
      required: [period, summary, bySeverity, byType, trend]
      properties:
        period: {type: string}
        summary:
          type: object
          description: The alerts by how they stand now.
          required: [total, active, acknowledged, resolved]
          properties:
            total: {type: integer}
            active: {type: integer}
            acknowledged: {type: integer}
            resolved: {type: integer}
        bySeverity: {type: object, additionalProperties: {type: integer}, description: It has every severity.}
        byType: {type: object, additionalProperties: {type: integer}, description: It has the types that occurred.}
        trend:
          type: array
          description: Every day of the period, oldest first.
          items:
            type: object
            required: [date, count]
            properties:
              date: {type: string, format: date}
              count: {type: integer}
        ignoredParameters: {$ref: "#/components/schemas/IgnoredParameters"}

    Preferences:
      type: object
      additionalProperties: false
      properties:
        email:
          type: [object, "null"]
          additionalProperties: false
          description: It gets new alerts.
          properties:
            enabled: {type: [boolean, "null"]}
            address: {type: [string, "null"], maxLength: 255}
            severities: {$ref: "#/components/schemas/Severities"}
            types: {$ref: "#/components/schemas/Types"}
        webhook:
          type: [object, "null"]
          additionalProperties: false
          description: |
            An endpoint that gets `alert.created`, `alert.acknowledged` and `alert.resolved`. A `PUT` ignores `endpointId`,
            `holdReason` and `unreadable`.
          properties:
            enabled: {type: [boolean, "null"], description: "While it is off, alerts are logged as failed, and can be replayed."}
            url: {type: [string, "null"], description: "Setting it creates the endpoint, and clearing it deletes that with its secret."}
            secret:
              type: [string, "null"]
              description: One is made unless it is given. The change that creates the endpoint returns it, and from then on it reads `whsec_***`.
            severities: {$ref: "#/components/schemas/Severities"}
            types: {$ref: "#/components/schemas/Types"}
            endpointId: {type: [string, "null"], description: The deliveries are in the log under this.}
            holdReason: {type: string, description: "Why the application's staff have put the endpoint on hold, or left out."}
            unreadable: {type: boolean, description: "It is true if the server cannot read a part of the endpoint, and left out otherwise."}
        slack:
          type: [object, "null"]
          additionalProperties: false
          description: It gets every new alert.
          properties:
            enabled: {type: [boolean, "null"]}
            channel: {type: [string, "null"], maxLength: 255, description: "A name such as `#alerts`, or an id. A private channel needs its id."}

    Severities: {type: [array, "null"], minItems: 1, items: {type: string}, description: "Some of `INFO`, `WARNING` and `CRITICAL`, or `all`."}
    Types: {type: [array, "null"], minItems: 1, maxItems: 64, items: {type: string}, description: "Some types of alert, or `all`."}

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
              enum: [INVALID_INPUT, AUTH_FAILED, INSUFFICIENT_SCOPE, REFUSED, CROSS_ORIGIN, NOT_FOUND, METHOD_NOT_ALLOWED,
                ALREADY_RESOLVED, CONFLICT, KEY_REUSED, KEY_IN_USE, TOO_LARGE, INTERNAL]
            message: {type: string}
