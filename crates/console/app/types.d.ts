// What a monitor tells the application. `src/views` makes these.

type Severity = "warning" | "critical";
type Verdict = "clear" | "alarms" | "partial" | "unchecked";
type Values = (number | null)[];

/** Buses and branches are given by their indices in the grid. */
interface Place {
  /** Each with its bus, and its branch if it is on one. */
  meters: [number, number | null][];
  branches: number[];
  buses: number[];
}

interface Grid {
  id: string;
  x: number[];
  y: number[];
  labels: string[];
  names: string[];
  from: number[];
  to: number[];
}

/** The range is empty if each point is one frame. */
interface Series {
  mean: Values;
  low: Values;
  high: Values;
}

interface Charts {
  frame: number[];
  frames: number[];
  time: Values | null;
  dated: boolean;
  stamp: string;
  statistic: Series;
  meters: { meter: string; unit: string; reading: Series; bias: Series }[];
}

interface Suspect {
  meter: string;
  station: string | null;
  equipment?: { id: string; name: string };
}

interface Note {
  time: string;
  acknowledges: boolean;
  note: string;
  by: string;
}

interface Incident {
  incident: number;
  cause: string;
  kind: string;
  severity: Severity;
  subject: string;
  text: string;
  station?: string;
  suspects: Suspect[];
  /** The tags of those that are held to be wrong, and not only runners-up. */
  blamed: string[];
  errors: string[];
  unchecked: string[];
  response: string;
  onset: number;
  onset_time: string | null;
  frame: number | null;
  time: string | null;
  raised_at: number;
  evidence: string | null;
  threshold: number | null;
  open: boolean;
  state: string;
  now: string | null;
  largest: string | null;
  cleared: number | null;
  cleared_time: string | null;
  ended_at: number | null;
  series: number;
  occurrence: number;
  acknowledged: boolean;
  notes: Note[];
  place: Place;
}

interface IncidentDetail {
  events: Happening[];
  chart: Charts | null;
}

interface Happening {
  id: number;
  event: string;
  frame: number;
  time: string | null;
  at: number;
  severity: Severity | "info";
  text: string;
  moves?: {
    count: number;
    last_frame: number;
    last_time: string | null;
    settings: Record<string, [number, number]>;
  };
}

type Item = { incident: Incident; event?: undefined } | { event: Happening; incident?: undefined };

interface Timeline {
  items: Item[];
  next: number | null;
}

interface Muting {
  meter: string;
  until: string;
  note: string;
  by?: string;
}

interface Meter {
  meter: string;
  index: number;
  station: string | null;
  bus: string | null;
  unit: string;
  sigma: number;
  condition: "suspect" | "silent" | "watched" | "unchecked" | "muted";
  incident: number | null;
  severity: Severity | null;
  reading: number | null;
  estimate: number | null;
  bias: number | null;
  deviation: number | null;
  availability: number | null;
  muting: Muting | null;
}

interface MeterDetail {
  measures: string | null;
  location: string | null;
  place: Place;
  chart: Charts;
}

interface Names {
  first: string[];
  count: number;
}

interface Overview {
  stream: string;
  live: boolean;
  changeable: boolean;
  verdict: Verdict;
  headline: string;
  halted: boolean;
  faults: string[];
  latest: string | null;
  threshold: number;
  open: Incident[];
  open_count: number;
  unchecked: Names;
  silent: Names;
  mutings: Muting[];
  about: string[];
  /** What each cause is called, and what it means. */
  causes: Record<string, [string, string]>;
  grid: { id: string; open_branches: number[] } | null;
}

/** All that a report holds. */
interface Contents {
  overview: Overview;
  evidence: Charts;
  grid: Grid | null;
  timeline: Timeline;
  incidents: Record<number, IncidentDetail>;
  /** Each incident's line, after the header's under 0. */
  csv: Record<number, string>;
  meters: Meter[];
  meter_count: number;
  charted_meters: Record<number, MeterDetail>;
}

type Query = Record<string, string>;

/** A server, or a report's own contents. */
interface Source {
  overview(): Promise<Overview>;
  evidence(): Promise<Charts>;
  grid(id: string): Promise<Grid>;
  timeline(query: Query): Promise<Timeline>;
  csv(query: Query): Promise<string>;
  incident(number: string): Promise<Incident & Partial<IncidentDetail>>;
  meters(query: Query): Promise<Meter[]>;
  meter(tag: string): Promise<Meter & Partial<MeterDetail>>;
  /** What a report has left out of the meters, and of the timeline. */
  readonly omissions: { meters: string; timeline: string };
}

/** What each page is given. */
interface Context {
  source: Source;
  /** Makes a change, after asking for the token if need be, and shows it. */
  change(method: string, path: string, body: Query): Promise<void>;
  /** Puts a page's own state in the address, without leaving the page. */
  remember(query: Query): void;
  go(address: string): void;
}

interface Page {
  root: HTMLElement;
  title: string;
  refresh(overview: Overview): Promise<void>;
}
