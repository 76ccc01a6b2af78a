// Asks the control plane every two seconds, and shows the page that the URL names.
import type { Overview, ServiceView } from '../../base/mesh-view.ts';
import { REPORT_INTERVAL_MS } from '../../base/reporting.ts';
import type { Finding } from '../../inspect/analyze.ts';
import { type Answer, ask } from './api.ts';
import type { Child } from './dom.ts';
import { ExplainPage } from './explain-page.ts';
import { findingsPage } from './findings-page.ts';
import { Frame } from './frame.ts';
import { graphPage } from './graph-page.ts';
import { proxiesPage, servicesPage } from './list-pages.ts';
import { currentPlace, type Place } from './location.ts';
import { nodePage } from './node-page.ts';
import { empty } from './widgets.ts';

/** Of `main`, less its padding. A scroll bar is always allowed for, or the drawing could make it come and go. */
const PAGE = { maxWidth: 1680, inset: 68 };

/** Looking for them takes the control plane longer than the rest, so it is done less often. */
const FINDINGS_INTERVAL_MS = 6000;

const frame = new Frame(render);
const explainPage = new ExplainPage(render);
let findings: Answer<Finding[]> | undefined;
let overview: Overview | undefined;
let failure: string | undefined;
let service: { path: string; answer: Answer<ServiceView> } | undefined;
let pointed: string | undefined;

function pageAt({ path, filter }: Place): Child {
  if (!overview) return empty(failure === undefined ? 'Connecting…' : 'The control plane cannot be reached');
  const viewport = { width: Math.min(innerWidth, PAGE.maxWidth) - PAGE.inset, pointed };
  if (path === 'graph') return graphPage(overview, filter, viewport);
  if (path === 'services') return servicesPage(overview, filter);
  if (path === 'proxies') return proxiesPage(overview, filter);
  if (path === 'findings') return findingsPage(findings, filter);
  if (path === 'explain') return explainPage.render(overview);
  return nodePage(path, overview, service?.path === path ? service.answer : undefined, viewport);
}

function render(): void {
  const place = currentPlace();
  frame.show({ place, overview, findings: findings?.value?.length ?? 0, failure }, pageAt(place));
}

async function refreshService(): Promise<void> {
  const { path } = currentPlace();
  const [, namespace, host] = /^service\/([^/]+)\/(.+)$/.exec(path) ?? [];
  if (!namespace || !host) return;
  const answer = await ask<ServiceView>(`service?${new URLSearchParams({ namespace, host }).toString()}`);
  const keepsLast = failure !== undefined && answer.error !== undefined && service?.path === path;
  if (currentPlace().path === path && !keepsLast) service = { path, answer };
}

async function refresh(): Promise<void> {
  const answer = await ask<Overview>('overview');
  overview = answer.value ?? overview;
  failure = answer.error;
  await refreshService();
  render();
}

async function refreshFindings(): Promise<void> {
  const answer = await ask<Finding[]>('findings');
  findings = answer.value || !findings?.value ? answer : findings;
  render();
}

async function repeat(work: () => Promise<void>, intervalMs: number): Promise<never> {
  for (;;) {
    if (!document.hidden) await work();
    await new Promise((resolve) => setTimeout(resolve, document.hidden ? REPORT_INTERVAL_MS : intervalMs));
  }
}

function arrive(): void {
  const { path, query } = currentPlace();
  pointed = undefined;
  if (path === 'explain') explainPage.open(query);
  render();
}

function point(target: EventTarget | null): void {
  const id = (target instanceof Element && target.closest('[data-node]')?.getAttribute('data-node')) || undefined;
  if (id === pointed) return;
  pointed = id;
  render();
}

addEventListener('pointerover', ({ target }) => point(target));
addEventListener('focusin', ({ target }) => point(target));
addEventListener('resize', render);
addEventListener('submit', (event) => {
  event.preventDefault();
  if (event.target instanceof HTMLFormElement) explainPage.submit(event.target);
});
addEventListener('hashchange', () => {
  arrive();
  // The link that led here may have gone with its page.
  if (!document.activeElement?.closest('header')) {
    frame.main.focus();
    scrollTo(0, 0);
  }
  void refreshService().then(render);
});

arrive();
void repeat(refresh, REPORT_INTERVAL_MS);
void repeat(refreshFindings, FINDINGS_INTERVAL_MS);
