// The explain form. Its question is kept in the URL, except for the headers, which may hold credentials.
import type { Overview } from '../../base/mesh-view.ts';
import type { Explanation } from '../../inspect/explain/explanation.ts';
import { type Answer, ask } from './api.ts';
import { type Child, h } from './dom.ts';
import { explanationOf } from './explanation.ts';
import { hrefOf } from './location.ts';
import { card, empty } from './widgets.ts';

/** No workload has this name. */
const OUTSIDER = '(plaintext)';

export class ExplainPage {
  readonly #onAnswer: () => void;
  #initial = new URLSearchParams();
  /** A new one gets a new form, without what was typed into the last. */
  #visit = 0;
  #asking: Promise<Answer<Explanation>> | undefined;
  #answer: Answer<Explanation> | undefined;

  constructor(onAnswer: () => void) {
    this.#onAnswer = onAnswer;
  }

  open(query: URLSearchParams): void {
    this.#initial = query;
    this.#visit++;
    this.#answer = this.#asking = undefined;
    if (query.has('from') && query.has('url')) void this.#ask(query);
  }

  submit(form: HTMLFormElement): void {
    const fields = new URLSearchParams();
    for (const [name, value] of new FormData(form)) if (typeof value === 'string') fields.set(name, value.trim());
    const { headers, ...shareable } = Object.fromEntries(fields);
    history.replaceState(undefined, '', hrefOf('explain', shareable));
    void this.#ask(fields);
  }

  render(overview: Overview): Child {
    const { value, error } = this.#answer ?? {};
    return [
      card(
        'Explain a request',
        'What would happen to it, and which rule decides. Nothing is sent.',
        this.#form(overview),
      ),
      value && explanationOf(value),
      error !== undefined && card('Answer', '', h('div', { role: 'status' }, empty('That cannot be explained', error))),
    ];
  }

  async #ask(fields: URLSearchParams): Promise<void> {
    const from = fields.get('from');
    const asking = (this.#asking = ask<Explanation>('explain', {
      ...(from === OUTSIDER ? { plaintext: true } : { from }),
      method: fields.get('method') || undefined,
      url: fields.get('url'),
      headers: fields
        .get('headers')
        ?.split(/\r?\n/)
        .filter((line) => line.trim()),
    }));
    const answer = await asking;
    if (asking !== this.#asking) return;
    this.#answer = answer;
    this.#onAnswer();
  }

  #form({ proxies }: Overview): Child {
    const from = this.#initial.get('from');
    const workloads = proxies.map(({ namespace, workload }) => `${namespace}/${workload}`);
    const callers = [...new Set([...workloads, from ?? OUTSIDER, OUTSIDER])].map((value) =>
      h(
        'option',
        { value, 'data-key': value, selected: value === from },
        value === OUTSIDER ? 'without a sidecar' : value,
      ),
    );
    const plain = { autocomplete: 'off', spellcheck: 'false' };
    const input = (name: string, placeholder: string, required = false): Child =>
      h('input', { name, placeholder, required, value: this.#initial.get(name) ?? undefined, ...plain });
    const headers = h('textarea', { name: 'headers', rows: 2, placeholder: 'Name: value', ...plain });
    return h(
      'form',
      { class: 'question', 'data-key': this.#visit },
      h('label', {}, 'Caller', h('select', { name: 'from' }, callers)),
      h('label', {}, 'Method', input('method', 'GET')),
      h('label', {}, 'URL', input('url', 'http://SERVICE.NAMESPACE/path', true)),
      h('label', { class: 'wide' }, 'Headers, one on each line', headers),
      h('div', {}, h('button', {}, 'Explain')),
    );
  }
}
