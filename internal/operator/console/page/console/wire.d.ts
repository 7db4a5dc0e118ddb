// The fields of the relay's JSON that the page reads. /openapi.yaml describes them all.

declare namespace Wire {
  type NodeCondition = "on-air" | "maybe" | "off";
  type WarningCondition = "on-air" | "maybe" | "waiting" | "ended";
  type Topic = "warnings" | "nodes" | "requests" | "indications" | "cells";

  interface List {
    count: number;
    items: string[];
  }
  interface Point {
    latitude: number;
    longitude: number;
  }
  interface Shape {
    points: Point[];
    radius_km?: number;
  }
  interface Counts {
    on_air: number;
    maybe: number;
    off: number;
  }
  interface Identifier {
    id: number;
    family: string;
    title: string;
    test?: boolean;
  }

  interface Status {
    name: string;
    version: string;
    run: string;
    started_at: string;
    transport: string;
    plmn: string;
    ready: boolean;
    node_counts: Record<string, number>;
    warning_counts: Partial<Record<WarningCondition, number>>;
    revisions: Record<Topic, string>;
    listeners: { cbc?: string; s1?: string; n2?: string; n50?: string; http?: string };
    cbcs: { name: string; interface: string; address: string; role: string; since: string }[];
    cores: { interface: string; address: string; reachable: boolean }[];
    sending: { enabled: boolean; live: boolean; default_message_id: number };
    map: { cells: number };
    problems: string[];
  }

  interface Content {
    identifier: Identifier;
    text?: string;
    pages?: string[];
    problems?: string[];
    etws?: { hazard: string; alert: boolean };
    coding?: { alphabet: string; language?: string };
    period_seconds: number;
    broadcasts: number;
    concurrent: boolean;
  }

  interface NodeState {
    node: string;
    name?: string;
    state: NodeCondition;
    reason?: string;
    explanation: string;
    cells: number;
    connected: boolean;
  }

  interface Warning {
    id: string;
    message_id: number;
    serial_number: number;
    title: string;
    test?: boolean;
    text: string;
    language?: string;
    state: WarningCondition;
    summary: string;
    attention?: boolean;
    stopping?: boolean;
    text_conflict?: boolean;
    end_reason?: string;
    cells: number;
    nodes: Counts;
    cbc: string;
    interface: string;
    alert?: string;
    began_at: string;
    ended_at?: string;
    expires_at?: string;
    content?: Content;
    shapes?: Shape[];
    here?: NodeState;
    cell_ids?: string[];
    node_ids?: string[];
    reach?: number;
    live_message_id?: number;
  }
  interface Warnings {
    warnings: Warning[];
    total: number;
  }

  interface StoryEvent {
    at: string;
    last_at?: string;
    kind: string;
    request?: string;
    warning_id?: string;
    node?: string;
    name?: string;
    nodes: number;
    summary: string;
  }
  interface Selector {
    nodes?: List;
    tais?: List;
    unknown_tais?: List;
    area_cells?: List;
    area_tais?: List;
    emergency_areas?: List;
  }
  interface Address {
    eps?: Selector;
    "5gs"?: Selector;
    cells?: List;
  }
  interface WarningDetail extends Warning {
    node_states?: NodeState[];
    node_states_total: number;
    story: StoryEvent[];
    requests: Request[];
    versions?: Content[];
    areas: Address[];
  }

  interface Request extends Address {
    id: string;
    at: string;
    kind: "write" | "stop" | "stop-all";
    cbc: string;
    interface: string;
    omc_id?: string;
    message_id: number;
    serial_number: number;
    title: string;
    summary: string;
    cause: number;
    test?: boolean;
    past?: boolean;
    catch_up_of?: string;
    stopped_by?: string;
    warning?: Content;
    warning_id?: string;
    warning_state?: WarningCondition;
    cells_listed?: List;
    targets: number;
    outcomes: Record<string, number>;
    first_answer_at?: string;
    last_answer_at?: string;
    settled_at?: string;
  }
  interface Requests {
    requests: Request[];
    total: number;
  }
  interface Account extends Request {
    not_confirmed: { node: string; name?: string; reason: string }[];
  }

  interface Node {
    association: number;
    id: string;
    kind: string;
    name?: string;
    address: string;
    tais: string[];
    since: string;
    flags?: string[];
    state?: NodeCondition;
  }
  interface Nodes {
    nodes: Node[];
    total: number;
  }
  interface NodeDetail {
    id: string;
    kind: string;
    name?: string;
    connected: boolean;
    associations: Node[];
    warnings: Warning[];
    cells: { id: string; name?: string; state: "on-air" | "maybe" | "quiet" }[];
    events: { at: string; kind: string; cells?: List }[];
  }
  interface Indication {
    at: string;
    kind: string;
    node: string;
    name?: string;
    cells: List;
    cbcs: number;
    past?: boolean;
  }
  interface Area extends Counts {
    tai: string;
    connected: number;
    quiet: number;
    members: { node: string; name?: string; state: NodeCondition | "" }[];
  }

  interface Cells {
    revision: string;
    ids: string[];
    lat: number[];
    lon: number[];
    radius: number[];
    names?: string[];
    azimuth?: number[];
    beamwidth?: number[];
  }
  interface CellStates {
    revision: string;
    states: string;
  }

  interface Match {
    kind: "node" | "cell" | "area" | "warning";
    id: string;
    label: string;
    detail?: string;
    node?: string;
    exact?: boolean;
  }
  interface Matches {
    results: Match[];
    total: number;
  }

  interface Draft {
    text: string;
    message_id: number;
    language?: string;
    translations?: { language: string; text: string }[];
    period?: number;
    expires?: string;
    replaces?: string;
    area?: { tacs?: string[]; cells?: string[]; nodes?: string[]; shapes?: Shape[] };
  }
  interface Sent {
    warnings: Warning[];
    stopped?: Warning[];
    repeated?: boolean;
    dismissed?: boolean;
    nodes_without_cells?: string[];
    notes?: string[];
  }

  // These come from package console.
  interface Settings {
    tiles: string;
    attribution: string;
    outline: boolean;
    identifiers: Identifier[];
    other_language: Record<number, number>;
  }
  interface Measurement {
    pages: number;
    alphabet?: string;
    problem?: string;
  }

  type Position = [number, number];
  type GeoJSON =
    | { type: "FeatureCollection"; features: GeoJSON[] }
    | { type: "Feature"; geometry: GeoJSON | null; properties: { name?: string; kind?: string } | null }
    | { type: "GeometryCollection"; geometries: GeoJSON[] }
    | { type: "Point"; coordinates: Position }
    | { type: "MultiPoint" | "LineString"; coordinates: Position[] }
    | { type: "MultiLineString" | "Polygon"; coordinates: Position[][] }
    | { type: "MultiPolygon"; coordinates: Position[][][] };
}
