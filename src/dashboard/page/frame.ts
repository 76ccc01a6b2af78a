// What is around every page: the navigation, the filter, and news of trouble.
import { isTroubled, type Overview } from '../../base/mesh-view.ts';
import { type Child, h, patch } from './dom.ts';
import { currentPlace, hrefOf, type Place } from './location.ts';
import { badge } from './widgets.ts';

const TITLES = new Map([
  ['graph', 'Graph'],
  ['services', 'Services'],
  ['proxies', 'Proxies'],
  ['findings', 'Findings'],
  ['explain', 'Explain'],
]);

export interface FrameState {
  readonly place: Place;
  readonly overview: Overview | undefined;
  readonly findings: number;
  /** Why the last refresh failed. */
  readonly failure: string | undefined;
}

const isFiltered = (path: string): boolean => TITLES.has(path) && path !== 'explain';

function navigation({ place, overview, findings }: FrameState): Child {
  const troubled = overview?.proxies.filter(({ state }) => isTroubled(state)).length ?? 0;
  const current = place.path.startsWith('service/') ? 'services' : place.path;
  return [...TITLES].map(([path, title]) =>
    h(
      'a',
      { href: hrefOf(path, isFiltered(path) ? { ...place.filter } : {}), 'aria-current': path === current && 'page' },
      title,
      path === 'proxies' && troubled > 0 && badge('bad', String(troubled)),
      path === 'findings' && findings > 0 && badge('warn', String(findings)),
    ),
  );
}

function alertsOf({ overview, failure }: FrameState): Child {
  const alert = (title: string, text: string): Child => h('p', { class: 'alert' }, h('strong', {}, title), ' ', text);
  if (failure === undefined) return overview?.problems.map((problem) => alert('Control plane:', `${problem}.`));
  const age = overview ? ` What you see is from ${new Date(overview.at).toLocaleTimeString()}.` : '';
  return alert('Disconnected:', `${failure}. Trying again.${age}`);
}

export class Frame {
  readonly main = h('main', { tabindex: -1 });
  readonly #nav = h('nav', { 'aria-label': 'Pages' });
  readonly #status = h('span');
  readonly #alerts = h('div', { role: 'alert' });
  readonly #namespace = h('select', { 'aria-label': 'Namespace' });
  readonly #search = h('input', { type: 'search', 'aria-label': 'Search', placeholder: 'Search  ( / )' });

  constructor(onFilter: () => void) {
    const brand = h('a', { class: 'brand', href: '#/' }, h('img', { src: 'icon.svg', alt: '', width: 26 }), 'Weft');
    const filter = h('search', {}, this.#namespace, this.#search);
    const bar = h('header', { class: 'bar' }, brand, this.#nav, h('span', { class: 'spacer' }), this.#status, filter);
    document.body.append(bar, this.#alerts, this.main);
    filter.addEventListener('input', ({ target }) => {
      const { path } = currentPlace();
      const wanted = { namespace: this.#namespace.value, search: this.#search.value };
      const href = hrefOf(isFiltered(path) ? path : 'services', wanted);
      // A word that is being typed is one step of the history, not one for each letter.
      if (target === this.#search && isFiltered(path)) history.replaceState(undefined, '', href);
      else history.pushState(undefined, '', href);
      onFilter();
    });
    addEventListener('keydown', (event) => {
      const typing = event.target instanceof HTMLInputElement || event.target instanceof HTMLTextAreaElement;
      if (event.key !== '/' || typing || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      this.#search.focus();
    });
  }

  show(state: FrameState, content: Child): void {
    const { place, overview, failure } = state;
    const { namespace, search } = place.filter;
    const present = [...(overview?.nodes ?? []), ...(overview?.proxies ?? [])].map((each) => each.namespace);
    const namespaces = [...new Set(['', namespace, ...present])].sort();
    const options = namespaces.map((value) => h('option', { value, 'data-key': value }, value || 'All namespaces'));
    patch(this.#namespace, options);
    if (this.#namespace.value !== namespace) this.#namespace.value = namespace;
    if (this.#search.value !== search) this.#search.value = search;
    patch(this.#nav, navigation(state));
    patch(this.#status, failure === undefined && overview && badge('good', `${overview.trustDomain} · live`));
    patch(this.#alerts, alertsOf(state));
    patch(this.main, content);
    this.main.classList.toggle('stale', failure !== undefined);
    document.title = `${TITLES.get(place.path) ?? place.path.split('/').at(-1)} · Weft`;
  }
}
