// Samples of figures, by row and column, and how they are shown.

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const round = (value) => (Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3)));

export class Table {
  /** `ratio` names the column to divide, and the one to divide it by. `targets` holds the most that a row's ratio may be. */
  constructor(title, { ratio, targets = {} } = {}) {
    Object.assign(this, { title, ratio, targets, samples: {} });
  }

  add(row, column, value) {
    ((this.samples[row] ??= {})[column] ??= []).push(value);
  }

  toJSON() {
    const rows = Object.entries(this.samples).map(([name, columns]) => {
      const summarize = (values) => ({ median: median(values), least: Math.min(...values), most: Math.max(...values) });
      const cells = Object.fromEntries(Object.entries(columns).map(([column, values]) => [column, summarize(values)]));
      const [over, under] = (this.ratio ?? []).map((column) => cells[column]?.median);
      return { name, cells, ratio: over && under ? over / under : undefined, target: this.targets[name] };
    });
    return { title: this.title, ratio: this.ratio, rows };
  }
}

/** Markdown, with each figure as its median and, in brackets, its range. */
export function formatTable({ title, ratio, rows }) {
  const columns = [...new Set(rows.flatMap(({ cells }) => Object.keys(cells)))];
  const cell = (figure) => {
    if (!figure) return '';
    return figure.least === figure.most
      ? `${round(figure.median)}`
      : `${round(figure.median)} (${round(figure.least)}–${round(figure.most)})`;
  };
  const hasTargets = rows.some(({ target }) => target);
  const verdict = (row) =>
    row.target
      ? `${row.target}${(row.ratio ?? Object.values(row.cells)[0].median) > row.target ? ', missed' : ''}`
      : '';
  const lines = [
    [title, ...columns, ...(ratio ? [ratio.join(' ÷ ')] : []), ...(hasTargets ? ['Target'] : [])],
    ...rows.map((row) => [
      row.name,
      ...columns.map((column) => cell(row.cells[column])),
      ...(ratio ? [row.ratio?.toFixed(2) ?? ''] : []),
      ...(hasTargets ? [verdict(row)] : []),
    ]),
  ];
  const widths = lines[0].map((_, i) => Math.max(3, ...lines.map((line) => line[i].length)));
  lines.splice(
    1,
    0,
    widths.map((width) => '-'.repeat(width)),
  );
  return lines.map((line) => `| ${line.map((text, i) => text.padEnd(widths[i])).join(' | ')} |`).join('\n');
}
