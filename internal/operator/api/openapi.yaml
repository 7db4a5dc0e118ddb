openapi: 3.1.0
info:
  title: pwsrelay
  version: "1"
  description: |
    A running relay. Anyone may read with GET and HEAD; sending and stopping need the token.
    Without TLS, a loopback listener answers 403 unless the Host is localhost or a loopback address.
    The answer to a GET has an ETag, and is 304 for a matching If-None-Match.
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
  /console/:
    get: {summary: "The console's other files and settings, below this path. They are its own, and may change.", responses: {"200": {description: A file}}}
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
  /api/v1/warnings:
    get:
      summary: The live warnings, newest first
      parameters:
        - {name: state, in: query, description: "all adds those that ended lately", schema: {type: string, enum: [live, all, on-air, maybe, waiting, ended], default: live}}
        - {name: node, in: query, description: "Only the live warnings that went to this node, each with its state there", schema: {type: string}}
        - {name: limit, in: query, description: "The default is all.", schema: {type: integer, minimum: 0}}
        - {$ref: "#/components/parameters/offset"}
      responses:
        "200": {description: The warnings, content: {application/json: {schema: {$ref: "#/components/schemas/Warnings"}}}}
        "400": {$ref: "#/components/responses/Error"}
    post:
      summary: Send a warning through the relay's own CBC
      security: [{token: []}]
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/Draft"}}
          application/cap+xml: {schema: {type: string, description: CAP 1.1 or 1.2}}
      parameters:
        - {name: dry_run, in: query, description: "Send nothing, and show what would go out", schema: {type: boolean, default: false}}
        - {$ref: "#/components/parameters/wait"}
        - {name: Idempotency-Key, in: header, description: "A repeat with the same key sends nothing more", schema: {type: string, maxLength: 255}}
        - {name: test, in: query, description: "CAP only: use a test identifier", schema: {type: boolean, default: false}}
        - {name: now, in: query, description: "CAP only: treat the alert as if it had just been issued", schema: {type: boolean, default: false}}
        - {name: profile, in: query, description: "CAP only: in place of alerts.profile", schema: {type: string, enum: [cap, wea, uk]}}
        - {name: message_id, in: query, description: "CAP only: as in a Draft", schema: {type: string}}
        - {name: period, in: query, description: "CAP only: as in a Draft", schema: {type: string}}
        - {name: count, in: query, description: "CAP only: as in a Draft", schema: {type: integer, minimum: 0}}
        - {name: tac, in: query, description: "CAP only: TACs or TAIs in place of the alert's area", schema: {type: array, items: {type: string}}}
        - {name: cell, in: query, description: "CAP only: cells in place of the alert's area", schema: {type: array, items: {type: string}}}
      responses:
        "200": {description: "A dry run, a repeat, or a CAP alert that only stops", content: {application/json: {schema: {$ref: "#/components/schemas/Sent"}}}}
        "201": {description: The warnings went out. Location names the first., content: {application/json: {schema: {$ref: "#/components/schemas/Sent"}}}}
        "400": {$ref: "#/components/responses/Error", description: "A faulty or unknown field, element or parameter"}
        "401": {$ref: "#/components/responses/Error", description: "The token is missing or wrong"}
        "403": {$ref: "#/components/responses/Error", description: "A real identifier without alerts.live, or a page of another origin"}
        "404": {$ref: "#/components/responses/Error", description: "The warning to replace is unknown"}
        "405": {$ref: "#/components/responses/Error", description: "No token is configured"}
        "409": {$ref: "#/components/responses/Error", description: "The key came before with other content, or the alert has been cancelled"}
        "413": {$ref: "#/components/responses/Error", description: "Above 4 MiB of JSON or 8 MiB of CAP, or too large for every node"}
        "415": {$ref: "#/components/responses/Error", description: "Neither JSON nor CAP"}
        "422": {$ref: "#/components/responses/Error", description: "The area matches nothing, or the alert is not for the air"}
        "503": {$ref: "#/components/responses/Error", description: "The relay cannot send now"}
  /api/v1/warnings/{id}:
    get:
      summary: One warning with its story, its requests and a page of its nodes, trouble first
      parameters:
        - {name: id, in: path, required: true, description: "An id such as 4380-4010-9f3c2a. Its last part may be left out.", schema: {type: string}}
        - {name: limit, in: query, description: "The most nodes", schema: {type: integer, minimum: 0, default: 100}}
        - {$ref: "#/components/parameters/offset"}
        - {name: state, in: query, description: "Only nodes in this state", schema: {type: string, enum: [on-air, maybe, "off"]}}
        - {name: reason, in: query, description: "Only nodes with this reason", schema: {$ref: "#/components/schemas/Reason"}}
        - {$ref: "#/components/parameters/tai"}
        - {$ref: "#/components/parameters/q"}
      responses:
        "200": {description: The warning, content: {application/json: {schema: {$ref: "#/components/schemas/WarningDetail"}}}}
        "400": {$ref: "#/components/responses/Error"}
        "404": {$ref: "#/components/responses/Error"}
    delete:
      summary: Stop a warning wherever it went, whoever wrote it
      security: [{token: []}]
      parameters:
        - {name: id, in: path, required: true, description: "An id such as 4380-4010-9f3c2a. Its last part may be left out.", schema: {type: string}}
        - {name: dismiss, in: query, description: "Also forget it, with the Stops that it owes, unless it is on-air", schema: {type: boolean, default: false}}
        - {$ref: "#/components/parameters/wait"}
      responses:
        "200": {description: The warning as it stands now, content: {application/json: {schema: {$ref: "#/components/schemas/Sent"}}}}
        "400": {$ref: "#/components/responses/Error"}
        "401": {$ref: "#/components/responses/Error"}
        "403": {$ref: "#/components/responses/Error"}
        "404": {$ref: "#/components/responses/Error"}
        "405": {$ref: "#/components/responses/Error"}
        "503": {$ref: "#/components/responses/Error"}
  /api/v1/token:
    get:
      summary: Whether the caller may send
      security: [{token: []}]
      responses:
        "204": {description: It may}
        "401": {$ref: "#/components/responses/Error"}
        "403": {$ref: "#/components/responses/Error"}
        "405": {$ref: "#/components/responses/Error"}
  /api/v1/nodes:
    get:
      summary: The connected nodes, in the order of their ids, but exact matches of q first
      parameters:
        - {name: limit, in: query, description: "The default is all.", schema: {type: integer, minimum: 0}}
        - {$ref: "#/components/parameters/offset"}
        - {$ref: "#/components/parameters/tai"}
        - {$ref: "#/components/parameters/q"}
      responses:
        "200": {description: The nodes, content: {application/json: {schema: {$ref: "#/components/schemas/Nodes"}}}}
        "400": {$ref: "#/components/responses/Error"}
  /api/v1/nodes/{id}:
    get:
      summary: One node, if it is connected, has a live warning or has sent an indication lately
      parameters:
        - {name: id, in: path, required: true, description: "An id such as gnb:001-01/5/27. Its slashes need no escaping.", schema: {type: string}}
      responses:
        "200": {description: The node, content: {application/json: {schema: {$ref: "#/components/schemas/NodeDetail"}}}}
        "400": {$ref: "#/components/responses/Error"}
        "404": {$ref: "#/components/responses/Error"}
  /api/v1/areas:
    get:
      summary: The nodes of each tracking area, by their state
      parameters:
        - {$ref: "#/components/parameters/warning"}
        - {$ref: "#/components/parameters/tai"}
        - {name: members, in: query, description: "The most nodes to name in each area", schema: {type: integer, minimum: 0, default: 12}}
      responses:
        "200": {description: The areas, content: {application/json: {schema: {$ref: "#/components/schemas/Areas"}}}}
        "400": {$ref: "#/components/responses/Error"}
        "404": {$ref: "#/components/responses/Error"}
  /api/v1/cells:
    get:
      summary: The cell plan, in columns
      responses:
        "200": {description: The plan, content: {application/json: {schema: {$ref: "#/components/schemas/Cells"}}}}
  /api/v1/cells/states:
    get:
      summary: The state of each cell of the plan
      parameters:
        - {$ref: "#/components/parameters/warning"}
      responses:
        "200": {description: The states, content: {application/json: {schema: {$ref: "#/components/schemas/CellStates"}}}}
        "404": {$ref: "#/components/responses/Error"}
  /api/v1/search:
    get:
      summary: The nodes, cells, tracking areas and warnings that fit some words, exact matches first
      parameters:
        - {$ref: "#/components/parameters/q"}
        - {name: limit, in: query, description: "The most results", schema: {type: integer, minimum: 0, default: 20}}
      responses:
        "200": {description: The matches, content: {application/json: {schema: {$ref: "#/components/schemas/Matches"}}}}
        "400": {$ref: "#/components/responses/Error"}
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
      parameters:
        - {name: node, in: query, description: "Only those of this node", schema: {type: string}}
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
  securitySchemes:
    token: {type: http, scheme: bearer, description: The configuration's alerts.token}
  parameters:
    offset: {name: offset, in: query, description: How many to skip, schema: {type: integer, minimum: 0, default: 0}}
    q: {name: q, in: query, description: "A part of a name or an id, in any case", schema: {type: string}}
    tai: {name: tai, in: query, description: "Only these TAIs, or TACs of the relay's PLMN", schema: {type: array, items: {type: string}}}
    warning: {name: warning, in: query, description: "A warning's id. The default is all live ones together.", schema: {type: string}}
    wait: {name: wait, in: query, description: "How long to wait until every node has an outcome, such as 3s; 60s at most", schema: {type: string}}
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
      required: [name, version, run, started_at, transport, plmn, ready, revision, catch_up, node_counts, cbcs, warning_counts, revisions, listeners, cores, sending, map, problems]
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
        catch_up: {type: boolean, description: "A CBC's write is kept for nodes that come later"}
        warning_counts: {type: object, additionalProperties: {type: integer}, description: "The live warnings by state"}
        revisions: {$ref: "#/components/schemas/Revisions"}
        listeners: {$ref: "#/components/schemas/Listeners"}
        cores: {type: array, items: {$ref: "#/components/schemas/Core"}}
        sending: {$ref: "#/components/schemas/Sending"}
        map: {type: object, required: [cells], properties: {cells: {type: integer, description: The number in the cell plan}}}
        problems: {type: array, description: "What an operator should put right, such as a full disk", items: {type: string}}
    Revisions:
      type: object
      description: "Each is an opaque mark that changes when that list does"
      required: [warnings, nodes, requests, indications, cells]
      properties:
        warnings: {type: string}
        nodes: {type: string}
        requests: {type: string}
        indications: {type: string}
        cells: {type: string}
    Listeners:
      type: object
      description: "The address of each listener that is on, with the port really bound"
      properties:
        cbc: {type: string}
        s1: {type: string}
        n2: {type: string}
        http: {type: string}
        n50: {type: string}
    Core:
      type: object
      description: "The MME or AMF behind an inline relay"
      required: [interface, address, reachable]
      properties:
        interface: {type: string, enum: [s1, n2]}
        address: {type: string}
        reachable: {type: boolean}
        error: {type: string, description: "Why it cannot be reached"}
        since: {type: string, format: date-time, description: "When reachable last changed"}
        held: {type: integer, description: "Nodes that are kept connected without it"}
        waiting: {type: integer, description: "Nodes that wait for it before they can set up"}
        turned_away: {type: integer, description: "Messages about a UE that held nodes have sent"}
    Sending:
      type: object
      required: [enabled, live, default_message_id]
      properties:
        enabled: {type: boolean, description: "A token is configured"}
        live: {type: boolean, description: "Real identifiers may be sent, and not only those of tests"}
        profile: {type: string}
        default_message_id: {type: integer}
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
      required: [nodes, total]
      properties:
        total: {type: integer, description: The number before limit and offset}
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
        state: {$ref: "#/components/schemas/State", description: "Over all live warnings. It is given only where the request has a parameter, and the node has a warning."}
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
        interface: {type: string, enum: [sbcap, n50, http, core]}
        omc_id: {type: string, description: The OMC ID read as UTF-8}
        omc_id_hex: {type: string}
        message_id: {type: integer}
        serial_number: {type: integer}
        title: {type: string, description: What the identifier stands for}
        test: {type: boolean, description: "It had the test flag, and was sent to no node"}
        catch_up_of: {type: string, description: The request that this one sends again to a late node}
        resent: {type: boolean, description: "The relay itself sent it again, as a catch-up or an owed Stop"}
        alert: {type: string, description: "The sender, identifier and time of the CAP alert that it came from"}
        kept: {type: boolean, description: "The write was kept for nodes that come later"}
        warning_id: {type: string, description: "The warning that it wrote or stops"}
        warning: {$ref: "#/components/schemas/Content"}
        cells_listed: {$ref: "#/components/schemas/List"}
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
        stopped_by: {type: string, description: "A Stop that covers this write at all its targets. It is absent while the warning is stopping."}
        warning_state: {$ref: "#/components/schemas/State", description: "That of its warning now, if the relay knows the warning"}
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
    Content:
      type: object
      description: What a write broadcasts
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
            test: {type: boolean, description: It is meant for tests}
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
        pages: {type: array, items: {type: string}, description: "The text of each page, in a dry run and in the detail of a warning"}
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
        name: {type: string, description: "The node's, if it is connected"}
        cells: {$ref: "#/components/schemas/List"}
        cbcs: {type: integer, description: "How many were connected, and so were told at once"}
        past: {type: boolean}
    State:
      type: string
      description: "A node is on-air, maybe or off, and a warning on-air, maybe, waiting, ended or dry-run. A cell with no warning is quiet."
      enum: [on-air, maybe, "off", waiting, ended, dry-run, quiet]
    Reason:
      type: string
      description: Why a node is maybe, or from stopped onward why it is off
      enum: [pending, unanswered, lost, empty, stop-owed, stop-unanswered, relay-restarted, stopped, replaced, expired, restarted, failed, outside, rejected, too-large]
    Counts:
      type: object
      description: "Nodes by their state"
      required: [on_air, maybe, "off"]
      properties:
        on_air: {type: integer}
        maybe: {type: integer}
        "off": {type: integer}
    Warnings:
      type: object
      required: [warnings, total]
      properties:
        warnings: {type: array, items: {$ref: "#/components/schemas/Warning"}}
        total: {type: integer, description: "The number before limit and offset"}
    Warning:
      type: object
      required: [message_id, serial_number, title, test, text, state, cells, nodes, summary]
      properties:
        id: {type: string, description: "It is absent in a dry run"}
        message_id: {type: integer}
        serial_number: {type: integer}
        title: {type: string, description: "What the identifier stands for"}
        test: {type: boolean, description: "It is a test or an exercise"}
        text: {type: string, description: "As a handset would show it"}
        language: {type: string}
        state: {$ref: "#/components/schemas/State"}
        cells: {type: integer, description: "The number on air, or in a dry run the number listed"}
        nodes: {$ref: "#/components/schemas/Counts"}
        reasons: {type: object, additionalProperties: {type: integer}, description: "The nodes that are not on air, by their Reason"}
        summary: {type: string, description: "For people; the wording may change"}
        attention: {type: boolean, description: "It may be on air against a Stop, or since before the relay restarted"}
        stopping: {type: boolean, description: "Some node has yet to confirm a Stop"}
        text_conflict: {type: boolean, description: "New text came under the same serial number, and most nodes keep the old"}
        end_reason: {$ref: "#/components/schemas/Reason"}
        cbc: {type: string}
        interface: {type: string, enum: [sbcap, n50, http, core]}
        alert: {type: string, description: "The sender, identifier and time of the CAP alert that it came from"}
        began_at: {type: string, format: date-time}
        changed_at: {type: string, format: date-time}
        ended_at: {type: string, format: date-time}
        expires_at: {type: string, format: date-time, description: "When the relay itself stops it"}
        revision: {type: integer, description: "Grows with each change"}
        content: {$ref: "#/components/schemas/Content", description: "It is absent if only a Stop of the warning is known"}
        shapes: {type: array, items: {$ref: "#/components/schemas/Shape"}, description: "As handsets get them"}
        here: {$ref: "#/components/schemas/NodeState", description: "At the node that was asked about"}
        node_states: {type: array, items: {$ref: "#/components/schemas/NodeState"}, description: "In a detail, one page. After a POST or a DELETE, up to 1,000 nodes that did not confirm."}
        cell_ids: {type: array, items: {type: string}, description: "In a dry run, the cells that it lists"}
        reach: {type: integer, description: "In a dry run, the number of node_ids"}
        node_ids: {type: array, items: {type: string}, description: "In a dry run, the connected nodes that it would go to"}
        live_message_id: {type: integer, description: "The real identifier, where a test's took its place"}
    NodeState:
      type: object
      required: [node, state, cells, connected, explanation]
      properties:
        node: {type: string}
        name: {type: string}
        state: {$ref: "#/components/schemas/State"}
        reason: {$ref: "#/components/schemas/Reason"}
        cells: {type: integer, description: "The number on air"}
        cell_ids: {type: array, items: {type: string}, description: "The first 16"}
        tais: {type: array, items: {type: string}, description: "The first 16"}
        connected: {type: boolean}
        stop_owed: {type: boolean, description: "It has yet to confirm a Stop"}
        ends_at: {type: string, format: date-time, description: "When the broadcasts run out, at the latest"}
        explanation: {type: string, description: "For people; the wording may change"}
    WarningDetail:
      type: object
      allOf: [{$ref: "#/components/schemas/Warning"}]
      required: [node_states_total, story, requests, areas]
      properties:
        node_states_total: {type: integer, description: "The number that pass the filters"}
        story: {type: array, items: {$ref: "#/components/schemas/Event"}, description: "Oldest first"}
        requests: {type: array, items: {$ref: "#/components/schemas/Report"}, description: "The newest 100 that are remembered, oldest first"}
        versions: {type: array, items: {$ref: "#/components/schemas/Content"}, description: "Each content, if there was more than one"}
        areas: {type: array, items: {$ref: "#/components/schemas/Address"}}
        areas_dropped: {type: boolean, description: More areas were asked for than the relay keeps}
    Address:
      type: object
      description: "Where a warning was asked for. With nothing but kinds it is everywhere."
      required: [kinds]
      properties:
        kinds: {type: array, items: {type: string}, description: "The kinds of node that it addresses"}
        eps: {$ref: "#/components/schemas/Scope"}
        5gs: {$ref: "#/components/schemas/Scope"}
        nr: {type: boolean}
        cells: {$ref: "#/components/schemas/List"}
    Event:
      type: object
      required: [at, kind, nodes, cells, summary]
      properties:
        at: {type: string, format: date-time}
        last_at: {type: string, format: date-time, description: "Like events that are close in time are told as one"}
        kind: {type: string, enum: [write, update, reload, catch-up, restart, failure, stop, owed-stop, replaced, expired, relay-restarted, updates, updated-by]}
        request: {type: string}
        warning_id: {type: string, description: "The warning that it updates or is updated by, where the relay's own CBC sent the update"}
        node: {type: string, description: "The first of its nodes"}
        name: {type: string}
        nodes: {type: integer}
        cells: {type: integer, description: "Those that lost the warning in a restart or a failure"}
        summary: {type: string, description: "For people; the wording may change"}
    Draft:
      type: object
      unevaluatedProperties: false
      properties:
        text: {type: string}
        message_id: {type: [string, integer], description: "A number, or a name such as monthly-test. The default is 4380."}
        language: {type: string, description: "Two letters, such as en"}
        translations: {type: [array, object], additionalProperties: {type: string}, items: {type: object, required: [language, text], properties: {language: {type: string}, text: {type: string}}}, description: "One more language, as a list or as an object of texts by language"}
        etws: {type: string, enum: [earthquake, tsunami, earthquake-tsunami, test, other, none]}
        period: {type: [string, integer], description: "Seconds, or a duration such as 10s"}
        count: {type: integer, description: "The number of broadcasts; 0 is until stopped"}
        expires: {type: string, description: "In place of count: a time as in RFC 3339, or a duration such as 30m"}
        replaces: {type: string, description: "The id of a warning to stop once this one is out"}
        area: {$ref: "#/components/schemas/DraftArea", description: "Without it the warning goes everywhere, or where the one went that it replaces"}
    DraftArea:
      type: object
      description: "It must name a place"
      unevaluatedProperties: false
      properties:
        tacs: {type: array, items: {type: [string, integer]}, description: "TACs, or TAIs such as 001-01/7"}
        cells: {type: array, items: {type: string}, description: "Such as nr:001-01/4097"}
        nodes: {type: array, items: {type: string}, description: "Such as gnb:001-01/5/27"}
        shapes: {type: array, items: {anyOf: [{$ref: "#/components/schemas/Shape"}, {type: string}]}, description: "A string is a circle or a polygon as CAP writes it"}
    Sent:
      type: object
      required: [warnings]
      properties:
        warnings: {type: array, items: {$ref: "#/components/schemas/Warning"}}
        stopped: {type: array, items: {$ref: "#/components/schemas/Warning"}, description: "Those that were replaced or cancelled"}
        dry_run: {type: boolean}
        repeated: {type: boolean, description: "It had come before, so nothing more was sent"}
        dismissed: {type: boolean}
        nodes_without_cells: {type: array, items: {type: string}, description: "Connected nodes of which the plan has no cell"}
        notes: {type: array, items: {type: string}, description: "What was cut, skipped or assumed"}
    NodeDetail:
      type: object
      required: [id, kind, connected, associations, warnings, cells, events]
      properties:
        id: {type: string}
        kind: {type: string}
        name: {type: string}
        connected: {type: boolean}
        associations: {type: array, items: {$ref: "#/components/schemas/Node"}}
        warnings: {type: array, items: {$ref: "#/components/schemas/Warning"}}
        cells: {type: array, items: {$ref: "#/components/schemas/NodeCell"}, description: "Those of the plan, and those that the node has named"}
        events: {type: array, items: {$ref: "#/components/schemas/NodeEvent"}, description: "Newest first"}
    NodeCell:
      type: object
      required: [id, state]
      properties:
        id: {type: string}
        name: {type: string}
        state: {$ref: "#/components/schemas/State"}
    NodeEvent:
      type: object
      required: [at, kind]
      properties:
        at: {type: string, format: date-time}
        kind: {type: string, enum: [connected, restart, failure]}
        cells: {$ref: "#/components/schemas/List"}
    Areas:
      type: object
      required: [areas]
      properties:
        areas: {type: array, items: {$ref: "#/components/schemas/TrackingArea"}}
    TrackingArea:
      type: object
      allOf: [{$ref: "#/components/schemas/Counts"}]
      required: [tai, connected, quiet, members]
      properties:
        tai: {type: string}
        connected: {type: integer}
        quiet: {type: integer, description: "Nodes that were not addressed"}
        members: {type: array, items: {$ref: "#/components/schemas/Member"}, description: "Trouble first"}
    Member:
      type: object
      required: [node, state, connected]
      properties:
        node: {type: string}
        name: {type: string}
        state: {type: string, description: "Empty if it was not addressed"}
        reason: {$ref: "#/components/schemas/Reason"}
        connected: {type: boolean}
    Cells:
      type: object
      description: "A column in which nothing is given is left out"
      required: [revision, ids, lat, lon, radius]
      properties:
        revision: {type: string}
        ids: {type: array, items: {type: string}}
        lat: {type: array, items: {type: number}}
        lon: {type: array, items: {type: number}}
        radius: {type: array, items: {type: number}, description: "In metres"}
        names: {type: array, items: {type: string}}
        azimuth: {type: array, items: {type: number}}
        beamwidth: {type: array, items: {type: number}, description: "0 is all round"}
    CellStates:
      type: object
      required: [revision, states]
      properties:
        revision: {type: string, description: "That of the plan"}
        states: {type: string, description: "A character for each cell: a is on air, m maybe, o off though its node was addressed, a full stop quiet, and a hyphen quiet with no connected node"}
    Matches:
      type: object
      required: [results, total]
      properties:
        results: {type: array, items: {$ref: "#/components/schemas/Match"}}
        total: {type: integer}
    Match:
      type: object
      required: [kind, id, label]
      properties:
        kind: {type: string, enum: [node, cell, area, warning]}
        id: {type: string}
        label: {type: string}
        detail: {type: string}
        node: {type: string, description: "A cell's"}
        exact: {type: boolean}
