// Prometheus drops a whole scrape for one line that it cannot read, so an application's lines are checked before they
// join the proxy's. Those in OpenMetrics are put in the older text format, which is what the page says it has.

const NAME = String.raw`[a-z_:][\w:]*`;
const LABELS = String.raw`\{(?:[^"}]|"(?:[^"\\]|\\.)*")*\}`;
const NUMBER = String.raw`[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?`;
const VALUE = String.raw`${NUMBER}|[-+]?inf(?:inity)?|nan`;
const SERIES = String.raw`${NAME}(?:[ \t]*${LABELS}|(?=[ \t]))|${LABELS}`;
/** Then perhaps a timestamp, and perhaps an exemplar. */
const SAMPLE = new RegExp(String.raw`^((?:${SERIES})[ \t]*(?:${VALUE}))(?:[ \t]+(${NUMBER}))?(?: # \{.*)?$`, 'is');
const TYPE = /^#[ \t]+TYPE[ \t]/;
const KNOWN_TYPE = /[ \t](?:counter|gauge|histogram|summary|untyped)$/;

/** The line with its end, or nothing for one that is left out. Undefined if it is in neither format. */
export function toTextFormat(written: string, openMetrics: boolean): string | undefined {
  const line = written.trim();
  // More is to follow here, and a family without a type is untyped.
  if (line === '' || line === '# EOF' || (TYPE.test(line) && !KNOWN_TYPE.test(line))) return '';
  if (line.startsWith('#')) return `${line}\n`;
  const [, sample, timestamp] = SAMPLE.exec(line) ?? [];
  if (timestamp === undefined) return sample && `${sample}\n`;
  const milliseconds = openMetrics ? Math.round(Number(timestamp) * 1000) : Number(timestamp);
  return Number.isSafeInteger(milliseconds) && milliseconds >= 0 ? `${sample} ${milliseconds}\n` : undefined;
}
