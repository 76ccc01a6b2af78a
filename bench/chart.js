// chart.js RESULTS.json: draws the headline figures of `npm run bench -- --json RESULTS.json` as SVG, on standard output.
import fs from 'node:fs';

const COLOURS = { Weft: '#3b6fe0', Envoy: '#8a8f98', HAProxy: '#c9ccd1' };
const [WIDTH, LABELS, SCALE, BAR, GAP, TOP] = [760, 270, 300, 12, 16, 46];
const ROW = BAR * 3 + GAP;

const { machine, tables } = JSON.parse(fs.readFileSync(process.argv[2], 'utf8'));
const { rows } = tables.pairs;
const height = TOP + rows.length * ROW + 20;

const text = (x, y, content, anchor = 'start') => `<text x="${x}" y="${y}" text-anchor="${anchor}">${content}</text>`;
const box = (x, y, width, tall, fill) => `<rect x="${x}" y="${y}" width="${width}" height="${tall}" fill="${fill}"/>`;

/** Envoy's bar has the same length in every row. */
function drawRow({ name, cells }, row) {
  const top = TOP + row * ROW;
  const bars = Object.entries(COLOURS).flatMap(([contender, colour], i) => {
    const { median } = cells[contender];
    const length = Math.round(Math.min(median / cells.Envoy.median, 1.5) * SCALE);
    return [
      box(LABELS, top + i * BAR, length, BAR - 1, colour),
      text(LABELS + length + 5, top + i * BAR + 10, Math.round(median)),
    ];
  });
  return [text(LABELS - 10, top + BAR + 10, name, 'end'), ...bars];
}

const legend = Object.entries(COLOURS).flatMap(([contender, colour], i) => [
  box(LABELS + i * 90, 15, BAR, BAR, colour),
  text(LABELS + i * 90 + BAR + 5, 25, contender),
]);
const caption = `Shorter is better. Node ${machine.node}, Envoy ${machine.envoy}, HAProxy ${machine.haproxy}.`;
console.log(
  [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}" font-family="sans-serif" font-size="12">`,
    box(0, 0, WIDTH, height, '#fff'),
    ...legend,
    ...rows.flatMap(drawRow),
    text(LABELS, height - 10, caption),
    '</svg>',
  ].join('\n'),
);
