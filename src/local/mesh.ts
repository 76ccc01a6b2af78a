import { setTimeout as sleep } from 'node:timers/promises';
import { joinHostPort } from '../base/address.ts';
import { InputError } from '../base/errors.ts';
import type { Logger } from '../base/log.ts';
import { PORT_OFFSET_ANNOTATION, PORTS } from '../base/ports.ts';
import { CONTROL_PLANE_ENV } from '../base/runtime.ts';
import { checkResource } from '../resources/check.ts';
import { formatProblem, isError } from '../resources/problem.ts';
import { type Resource, resourceId, type ResourceOf } from '../resources/resource.ts';
import { Child } from './child.ts';
import { claimState } from './control-socket.ts';
import { eastWestWorkload } from './east-west.ts';
import { ingressWorkload } from './ingress.ts';
import { type JoinRequest, type Membership, serveJoin } from './join.ts';
import { controlPlaneArgs, type LaunchOptions, sidecarArgs } from './launch.ts';
import { admit, CONTROL_PLANE_PORTS, nameOf, pickPlace, type Place, proxyOf, type SidecarPlan } from './placement.ts';
import { assertBindable, untilReady } from './probes.ts';
import { changeBetween, type Inquiry, type Rejections, type Resources } from './relay.ts';
import { Sidecars } from './sidecars.ts';

type Entry = ResourceOf<'WorkloadEntry'>;

export interface LocalMeshOptions extends LaunchOptions {
  /** The sidecar that the control plane expects for an entry, if any. */
  planOf(entry: Entry): SidecarPlan | undefined;
  /** Further resources that follow from the given ones, or newer forms of them. */
  derive(resources: Resources): Resource[];
  log: Logger;
}

const CONVERGENCE_MS = 5000;
const INQUIRY_MS = 50;
const SLOW_START_MS = 20_000;

function entryFor(request: JoinRequest, { address, portOffset }: Place): Entry {
  const { name, namespace, serviceAccount, labels, ports } = request;
  const { resource, problems } = checkResource({
    apiVersion: 'networking.istio.io/v1',
    kind: 'WorkloadEntry',
    metadata: { name, namespace, annotations: { [PORT_OFFSET_ANNOTATION]: String(portOffset) } },
    spec: { address, serviceAccount, labels, ports },
  });
  if (resource?.kind !== 'WorkloadEntry') throw new InputError(problems.filter(isError).map(formatProblem).join('\n'));
  return resource;
}

/** Runs the control plane, and a sidecar for each workload of the files and of `weft run`. */
export class LocalMesh {
  readonly #options: LocalMeshOptions;
  readonly #sidecars: Sidecars;
  #fromFiles: Resources = new Map();
  readonly #joined = new Map<string, Entry>();
  /** What the control plane has been told. */
  #resources: Resources = new Map();
  #problems: string[] = [];
  #rejections: string[] = [];
  readonly #inquiries = { sent: 0, answered: 0 };
  #phase: 'new' | 'starting' | 'ready' | 'stopped' = 'new';
  #controlPlane: Child | undefined;
  #releaseState: (() => void) | undefined;
  /** Joins take turns, after the start, so that no two pick the same address. */
  #turn: Promise<unknown> = Promise.resolve();

  constructor(options: LocalMeshOptions) {
    this.#options = options;
    this.#sidecars = new Sidecars(
      (plan) => sidecarArgs(options, plan),
      () => this.#untilCallersKnow(),
      options.log,
    );
  }

  /** All that the files hold. */
  setResources(resources: Iterable<Resource>): void {
    this.#fromFiles = new Map(Array.from(resources, (resource) => [resourceId(resource), resource]));
    this.#reconcile();
  }

  /** The files that are not applied as they stand, for `weft status`. */
  setRejections(rejections: string[]): void {
    this.#rejections = rejections;
    this.#controlPlane?.send({ rejections } satisfies Rejections);
  }

  /** `derive` would now give something else. */
  refresh(): void {
    this.#reconcile();
  }

  /** Resolves when every sidecar is ready, or the mesh has been stopped. Call `stop` even if it rejects. */
  start(): Promise<void> {
    const started = this.#start();
    this.#turn = started.catch(() => {});
    return started;
  }

  /** The sidecars drain first, while they still have a control plane. */
  async stop(): Promise<void> {
    this.#phase = 'stopped';
    await this.#sidecars.stop();
    await this.#controlPlane?.stop();
    this.#releaseState?.();
  }

  get #stopped(): boolean {
    return this.#phase === 'stopped';
  }

  async #start(): Promise<void> {
    const { state, address, log } = this.#options;
    this.#releaseState = await claimState(state, (socket) => void serveJoin(socket, (request) => this.#join(request)));
    await this.#addIngress();
    if (this.#options.federation) {
      await assertBindable(address, [PORTS.metadata, PORTS.eastWest]);
      await this.#add(eastWestWorkload(address));
    }
    if (this.#stopped) return this.#releaseState();
    const { problems } = admit(this.#plans(), address);
    if (problems.length > 0) throw new InputError(problems.join('\n'));

    const controlPlane: Child = new Child({
      name: 'controlplane',
      args: controlPlaneArgs(this.#options),
      env: CONTROL_PLANE_ENV,
      prepare: () => assertBindable(address, CONTROL_PLANE_PORTS),
      onStart: () => {
        controlPlane.send(changeBetween(new Map(), this.#resources));
        this.setRejections(this.#rejections);
      },
      onMessage: (message) => (this.#inquiries.answered = (message as Inquiry).inquiry),
      log,
    });
    this.#controlPlane = controlPlane;
    await untilReady(controlPlane, `http://${joinHostPort(address, PORTS.admin)}/ready`);
    if (this.#stopped) return;
    controlPlane.logFailures();

    this.#phase = 'starting';
    this.#reconcile();
    await this.#untilAllReady();
    if (this.#stopped) return;
    this.#phase = 'ready';
    this.#sidecars.logFailures();
  }

  async #addIngress(): Promise<void> {
    const { ingress = {}, address } = this.#options;
    const workload = ingressWorkload(ingress, address);
    if (!workload) return;
    for (const at of [ingress.http, ingress.https]) if (at) await assertBindable(at.host, [at.port]);
    await this.#add(workload);
  }

  /** Including those that the files gain meanwhile. */
  async #untilAllReady(): Promise<void> {
    const ready = new Set<SidecarPlan>();
    const waiting = (): SidecarPlan[] => this.#sidecars.plans.filter((plan) => !ready.has(plan));
    const complain = (): void => this.#options.log.warn({ sidecars: waiting().map(nameOf) }, 'not ready yet');
    const timer = setInterval(complain, SLOW_START_MS);
    try {
      while (waiting().length > 0) {
        await Promise.all(waiting().map((plan) => this.#sidecars.untilReady(plan).then(() => ready.add(plan))));
      }
    } finally {
      clearInterval(timer);
    }
  }

  /** Resolves once every proxy has the changes so far, or has had its time. */
  async #untilCallersKnow(): Promise<void> {
    const inquiry = ++this.#inquiries.sent;
    const deadline = performance.now() + CONVERGENCE_MS;
    while (this.#inquiries.answered < inquiry && performance.now() < deadline && !this.#stopped) {
      this.#controlPlane?.send({ inquiry } satisfies Inquiry);
      await sleep(INQUIRY_MS);
    }
  }

  #entries(): Entry[] {
    return [...this.#resources.values()].filter((resource) => resource.kind === 'WorkloadEntry');
  }

  /** Those that are running come first, so that a new entry never takes their ports. */
  #plans(): SidecarPlan[] {
    const plans = this.#entries().flatMap((entry) => this.#options.planOf(entry) ?? []);
    return plans.sort((a, b) => Number(this.#sidecars.runs(b)) - Number(this.#sidecars.runs(a)));
  }

  #reconcile(): void {
    if (this.#stopped) return;
    const before = this.#resources;
    const given = new Map([...this.#joined, ...this.#fromFiles]);
    const derived = this.#options.derive(given).map((resource) => [resourceId(resource), resource] as const);
    this.#resources = new Map([...given, ...derived]);
    this.#controlPlane?.send(changeBetween(before, this.#resources));
    if (this.#phase === 'new') return;

    const { admitted, problems } = admit(this.#plans(), this.#options.address);
    for (const problem of problems) if (!this.#problems.includes(problem)) this.#options.log.error(problem);
    this.#problems = problems;
    this.#sidecars.apply(admitted);
    if (this.#phase === 'ready') this.#sidecars.logFailures();
  }

  async #join(request: JoinRequest): Promise<Membership> {
    const added = this.#turn.then(() => this.#add(request));
    this.#turn = added.catch(() => {});
    const { id, plan } = await added;
    const leave = (): Promise<void> => {
      this.#joined.delete(id);
      this.#reconcile();
      return this.#sidecars.untilGone(plan);
    };
    try {
      await this.#sidecars.untilReady(plan);
      if (!this.#sidecars.runs(plan)) throw new InputError(`no sidecar could be run for ${id}: see the mesh's log`);
    } catch (error) {
      await leave();
      throw error;
    }
    return { address: plan.address, proxy: proxyOf(plan), leave };
  }

  async #add(request: JoinRequest): Promise<{ id: string; plan: SidecarPlan }> {
    const used = new Set(this.#entries().flatMap(({ spec }) => spec.address ?? []));
    const entry = entryFor(request, await pickPlace(request.address, this.#options.address, used, this.#plans()));
    const id = resourceId(entry);
    if (this.#resources.has(id) || this.#joined.has(id)) {
      throw new InputError(`the mesh already has a ${id}. Choose another --name.`);
    }
    const plan = this.#options.planOf(entry);
    if (!plan)
      throw new InputError(
        'that workload would have no sidecar: it needs an address in 127.0.0.0/8, and must not opt out by label',
      );
    this.#joined.set(id, entry);
    this.#reconcile();
    return { id, plan };
  }
}
