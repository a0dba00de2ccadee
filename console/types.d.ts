// The parts of the server's answers that the console reads. docs/http.md explains them.

type Page = (argument: string, status: Status) => Promise<Node[]>;

interface Status {
  version: string;
  uptime_seconds: number;
  mid: string;
  listen: string;
  transport: string;
  encoding: string;
  service: string;
  link: { state: string; controller: string | null; version: number | null; seconds_silent: number | null; configured: string[] };
  contexts: number;
  context_limit: number;
  terminations: number;
  real_time: boolean;
  log_level: string;
  alarms: { name: string; severity: string; text: string }[];
  load: Sample | null;
}

interface Sample {
  workers: number[];
  video_workers: number[];
  contexts: number;
  requests: number;
  packets_received: number;
  packets_sent: number;
}

interface Context {
  id: number;
  has_ended: boolean;
  worker: number | null;
  terminations: Termination[];
  messages?: Message[];
  messages_forgotten?: number;
}

interface Termination {
  termination: string;
  seconds: number;
  end: string | null;
  signals: string[];
  streams: Stream[];
}

interface Stream {
  id: number;
  medium: string;
  mode: string;
  local: string | null;
  remote: string | null;
  srtp: string | null;
  route: string | null;
  routes: string[];
  received: Flow & { loss_percent: number; jitter_ms: number };
  sent: Flow;
  round_trip_ms: number | null;
  dropped: Record<string, number>;
  findings: string[];
}

interface Flow {
  codec: string | null;
  packets: number;
  lost: number | null;
  jitter_ms: number | null;
  mos: number | null;
}

interface Message {
  time: string;
  direction: "sent" | "received";
  peer: string;
  summary: string;
  error: number | null;
  text: string;
}

interface Refused {
  time: string;
  context: number | null;
  code: number;
  cause: string;
  messages: Message[];
}

interface Listed {
  name: string;
  bytes: number;
  modified: string;
}
