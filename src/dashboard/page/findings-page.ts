import type { Finding } from '../../inspect/analyze.ts';
import { counted, namespaceOfResource } from '../format.ts';
import type { Answer } from './api.ts';
import { type Child, h } from './dom.ts';
import { type Filter, passes } from './location.ts';
import { badge, card, empty, entries, MAX_ROWS, muted, nothingMatches } from './widgets.ts';

const entryOf = ({ severity, resource, field, message, fix, code }: Finding): [Child, Child] => [
  badge(severity === 'error' ? 'bad' : 'warn', severity),
  [
    h('div', {}, h('strong', {}, resource), ' ', h('code', {}, field), ' ', badge('plain', code)),
    h('div', {}, message),
    muted(fix),
  ],
];

export function findingsPage(findings: Answer<Finding[]> | undefined, filter: Filter): Child {
  if (!findings?.value)
    return card('Findings', '', empty(findings ? 'They cannot be shown' : 'Looking…', findings?.error));
  if (findings.value.length === 0)
    return card('Findings', '', empty('Nothing to mend', "The mesh's resources agree with each other."));
  const shown = findings.value.filter(({ resource = '', severity, code, message }) =>
    passes(filter, namespaceOfResource(resource), resource, severity, code, message),
  );
  const errors = shown.filter(({ severity }) => severity === 'error').length;
  const cut = shown.length > MAX_ROWS ? `. These are the first ${MAX_ROWS}.` : '';
  const note = `${counted(errors, 'error')}, ${counted(shown.length - errors, 'warning')}${cut}`;
  const content = shown.length > 0 ? entries(shown.slice(0, MAX_ROWS).map(entryOf)) : nothingMatches('findings');
  return card('Findings', note, content);
}
