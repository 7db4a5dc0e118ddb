openapi: 3.1.0
info:
  title: pwsrelay
  version: "1"
  description: |
    A read-only view of a running relay. Every route takes GET and HEAD; other methods get 405.
    A loopback listener answers 403 unless the Host is localhost or a loopback address.
    JSON answers have an ETag, and give 304 for a matching If-None-Match.
    Later releases may add fields and values. Times are UTC. Names and texts come from peers: escape them.
paths:
  /:
    get: {summary: The console, responses: {"200": {description: An HTML page}}}
  /console.css:
    get: {summary: The console's style sheet, responses: {"200": {description: CSS}}}
  /console.js:
    get: {summary: The console's script, responses: {"200": {description: JavaScript}}}
  /icon.svg:
    get: {summary: The console's icon, responses: {"200": {description: SVG}}}
  /openapi.yaml:
    get: {summary: This file, responses: {"200": {description: YAML}}}
  /metrics:
    get: {summary: Prometheus metrics, responses: {"200": {description: The text exposition format}}}
  /healthz:
    get:
      summary: Whether the relay is alive
      responses:
        "200": {description: The state machine has just taken a turn. A relay that is stuck does not answer.}
  /readyz:
    get:
      summary: Whether the relay can take a warning
      parameters:
        - {name: nodes, in: query, description: The least number of connected nodes, schema: {type: integer, minimum: 0, default: 0}}
      responses:
        "200": {description: Ready}
        "400": {$ref: "#/components/responses/Error"}
        "503": {description: "Shutting down, or too few nodes. The text says which."}
  /api/v1/status:
    get:
      summary: The relay and its CBCs
      responses:
        "200": {description: The status, content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
  /api/v1/nodes:
    get:
      summary: The connected nodes, in the order of their ids
      responses:
        "200": {description: The nodes, content: {application/json: {schema: {$ref: "#/components/schemas/Nodes"}}}}
  /api/v1/requests:
    get:
      summary: The newest requests, newest first, with lists cut to 16 items and no content_hex
      parameters:
        - {name: limit, in: query, description: The most requests, schema: {type: integer, minimum: 0, default: 100}}
      responses:
        "200": {description: The requests, content: {application/json: {schema: {$ref: "#/components/schemas/Requests"}}}}
        "400": {$ref: "#/components/responses/Error"}
  /api/v1/requests/{id}:
    get:
      summary: One request in full, with each node's outcome
      parameters:
        - {name: id, in: path, required: true, description: "An id, or the number of a request of this run", schema: {type: string}}
        - {name: limit, in: query, description: The most nodes in not_confirmed. The default is all., schema: {type: integer, minimum: 0}}
      responses:
        "200": {description: The request, content: {application/json: {schema: {$ref: "#/components/schemas/Account"}}}}
        "400": {$ref: "#/components/responses/Error"}
        "404": {$ref: "#/components/responses/Error"}
  /api/v1/indications:
    get:
      summary: The newest 100 restart and failure indications, newest first
      responses:
        "200": {description: The indications, content: {application/json: {schema: {$ref: "#/components/schemas/Indications"}}}}
  /api/v1/reach:
    get:
      summary: The nodes that a write would go to now
      parameters:
        - {name: tai, in: query, description: "A TAI such as 001-01/7, or a TAC in the relay's PLMN. None means everywhere.", schema: {type: array, items: {type: string}}}
        - {name: kind, in: query, description: The default is every kind., schema: {type: string, enum: [enb, gnb, ng-enb]}}
      responses:
        "200": {description: The nodes, content: {application/json: {schema: {$ref: "#/components/schemas/Reach"}}}}
        "400": {$ref: "#/components/responses/Error"}
components:
  responses:
    Error: {description: A refusal, content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}}
  schemas:
    Error:
      type: object
      required: [error]
      properties:
        error: {type: string}
    Status:
      type: object
      required: [name, version, run, started_at, transport, plmn, ready, revision, node_counts, cbcs, problems]
      properties:
        name: {type: string}
        version: {type: string}
        run: {type: string, description: "Names this start of the relay, and begins its request ids"}
        started_at: {type: string, format: date-time}
        transport: {type: string, enum: [sctp, tcp]}
        plmn: {type: string}
        ready: {type: boolean}
        revision: {type: integer, description: "Grows, within a run, whenever nodes, requests or indications may have changed"}
        node_counts: {type: object, description: By kind, additionalProperties: {type: integer}}
        cbcs: {type: array, items: {$ref: "#/components/schemas/CBC"}}
        problems: {type: array, description: "What an operator should put right, such as a full disk", items: {type: string}}
    CBC:
      type: object
      required: [name, interface, address, role, since]
      properties:
        name: {type: string}
        interface: {type: string, enum: [sbcap, n50]}
        address: {type: string, description: "The peer's address, or an N50 subscription's callback URI"}
        role: {type: string, enum: [all, mme, iwf]}
        since: {type: string, format: date-time}
    Nodes:
      type: object
      required: [nodes]
      properties:
        nodes: {type: array, items: {$ref: "#/components/schemas/Node"}}
    Node:
      type: object
      required: [association, id, kind, address, tais, since]
      properties:
        association: {type: integer, description: Never reused within a run}
        id: {type: string, examples: ["gnb:001-01/5/27", "enb:unknown"]}
        kind: {type: string, enum: [enb, gnb, ng-enb, non-3gpp]}
        name: {type: string}
        address: {type: string}
        tais: {type: array, items: {type: string}}
        since: {type: string, format: date-time}
        flags: {type: array, items: {type: string, enum: [clash, other-plmn, unread-setup, inline]}}
    Reach:
      type: object
      required: [nodes, unknown_tais]
      properties:
        nodes: {type: array, items: {$ref: "#/components/schemas/Node"}}
        unknown_tais: {type: array, description: The TAIs that none of these nodes serves, items: {type: string}}
    Requests:
      type: object
      required: [requests, total]
      properties:
        requests: {type: array, items: {$ref: "#/components/schemas/Report"}}
        total: {type: integer, description: The number remembered}
    Request:
      type: object
      required: [id, at, kind, cbc, interface, message_id, serial_number, title, cause, cause_name]
      properties:
        id: {type: string, description: "The run, and the request's number in the log", examples: [5f3a09c1-7]}
        at: {type: string, format: date-time}
        kind: {type: string, enum: [write, stop, stop-all]}
        cbc: {type: string}
        interface: {type: string, enum: [sbcap, n50]}
        omc_id: {type: string, description: The OMC ID read as UTF-8}
        omc_id_hex: {type: string}
        message_id: {type: integer}
        serial_number: {type: integer}
        title: {type: string, description: What the identifier stands for}
        test: {type: boolean, description: "It had the test flag, and was sent to no node"}
        catch_up_of: {type: string, description: The request that this one sends again to a late node}
        warning: {$ref: "#/components/schemas/Warning"}
        eps: {$ref: "#/components/schemas/Scope"}
        5gs: {$ref: "#/components/schemas/Scope"}
        nr: {type: boolean, description: It selects NR}
        cause: {type: integer, description: As in SBc-AP; 0 is accepted}
        cause_name: {type: string}
        refusal: {type: string, description: Why it was refused}
    Result:
      type: object
      required: [targets, outcomes, cells]
      properties:
        targets: {type: integer}
        outcomes: {type: object, description: The number of targets by outcome, propertyNames: {$ref: "#/components/schemas/Outcome"}, additionalProperties: {type: integer}}
        withheld: {type: integer, description: Targets that got no PDU because the write was a duplicate}
        cells: {type: integer, description: The cells in all answers}
        first_answer_at: {type: string, format: date-time}
        last_answer_at: {type: string, format: date-time}
        settled_at: {type: string, format: date-time, description: When no target was pending any more}
    Report:
      type: object
      allOf: [{$ref: "#/components/schemas/Request"}, {$ref: "#/components/schemas/Result"}]
      required: [summary]
      properties:
        past: {type: boolean, description: "It is of an earlier run, and comes from the journal"}
        stopped_by: {type: string, description: The Stop that ended this write at all its targets}
        summary: {type: string, description: For people; the wording may change}
    Account:
      type: object
      allOf: [{$ref: "#/components/schemas/Report"}]
      required: [not_confirmed]
      properties:
        not_confirmed: {type: array, items: {$ref: "#/components/schemas/Target"}}
        associations: {type: object, description: The targets by outcome. A past request has none., additionalProperties: {type: array, items: {type: integer}}}
    Target:
      type: object
      required: [node, address, outcome, reason]
      properties:
        node: {type: string}
        name: {type: string}
        address: {type: string}
        outcome: {$ref: "#/components/schemas/Outcome"}
        reason: {type: string, description: For people; the wording may change}
        withheld: {type: boolean}
    Outcome:
      type: string
      enum: [pending, completed, cancelled, empty, unanswered, rejected, lost, too-large, unconfirmed]
    Scope:
      type: object
      description: The IEs of one family that say where a request goes
      properties:
        nodes: {$ref: "#/components/schemas/List"}
        tais: {$ref: "#/components/schemas/List"}
        unknown_tais: {$ref: "#/components/schemas/List"}
        area_cells: {$ref: "#/components/schemas/List"}
        area_tais: {$ref: "#/components/schemas/List"}
        emergency_areas: {$ref: "#/components/schemas/List"}
    List:
      type: object
      required: [count, items]
      properties:
        count: {type: integer}
        items: {type: array, description: May hold only the first, items: {type: string}}
    Warning:
      type: object
      required: [identifier, serial, period_seconds, broadcasts, concurrent]
      properties:
        identifier:
          type: object
          required: [id, family, title]
          properties:
            id: {type: integer}
            family: {type: string}
            name: {type: string}
            title: {type: string}
            eu_alert: {type: string}
            kpas: {type: string}
            test: {type: boolean, description: Ordinary handsets do not show it}
        serial:
          type: object
          required: [scope, code, update]
          properties:
            scope: {type: string, enum: [cell-immediate, plmn, tracking-area, cell]}
            code: {type: integer}
            update: {type: integer}
        etws:
          type: object
          required: [hazard, alert, popup]
          properties:
            hazard: {type: string}
            alert: {type: boolean}
            popup: {type: boolean}
        coding:
          type: object
          required: [alphabet]
          properties:
            alphabet: {type: string, enum: [gsm7, ucs2, 8bit]}
            language: {type: string}
            class: {type: string}
        text: {type: string, description: As a handset would show it}
        geofence:
          type: object
          required: [shapes]
          properties:
            max_wait_seconds: {type: integer}
            shapes: {type: [array, "null"], items: {$ref: "#/components/schemas/Shape"}}
        problems: {type: array, description: What may keep the warning off the air or spoil it, items: {type: string}}
        period_seconds: {type: integer}
        broadcasts: {type: integer, description: 0 is until stopped}
        concurrent: {type: boolean}
        dcs: {type: integer}
        content_hex: {type: string}
    Shape:
      type: object
      required: [points]
      properties:
        points:
          type: array
          items:
            type: object
            required: [latitude, longitude]
            properties:
              latitude: {type: number}
              longitude: {type: number}
        radius_km: {type: number}
    Indications:
      type: object
      required: [indications]
      properties:
        indications: {type: array, items: {$ref: "#/components/schemas/Indication"}}
    Indication:
      type: object
      required: [at, kind, node, cells, cbcs]
      properties:
        at: {type: string, format: date-time}
        kind: {type: string, enum: [restart, failure]}
        node: {type: string}
        cells: {$ref: "#/components/schemas/List"}
        cbcs: {type: integer, description: "How many were connected, and so were told at once"}
        past: {type: boolean}
