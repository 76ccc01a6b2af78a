// The parts of a pod that injection reads. Every other field passes through untouched.
import { z } from 'zod';
import { InputError } from '../base/errors.ts';

const strings = z.record(z.string(), z.string().nullable());
const port = z.union([z.number(), z.string()]);
const named = z.looseObject({ name: z.string() });
const quantities = z.record(z.string(), z.union([z.string(), z.number()]));
const securityContext = z.looseObject({ runAsUser: z.number().nullish(), runAsGroup: z.number().nullish() });

/** A probe or a lifecycle hook. */
const handler = z.looseObject({
  httpGet: z
    .looseObject({
      port,
      host: z.string().nullish(),
      path: z.string().nullish(),
      scheme: z.string().nullish(),
      httpHeaders: z.array(z.object({ name: z.string(), value: z.string().nullish() })).nullish(),
    })
    .nullish(),
  tcpSocket: z.looseObject({ port, host: z.string().nullish() }).nullish(),
  grpc: z.looseObject({ port: z.number(), service: z.string().nullish() }).nullish(),
  timeoutSeconds: z.number().nullish(),
});

export const containerSchema = z.looseObject({
  name: z.string(),
  image: z.string().nullish(),
  env: z.array(named.extend({ value: z.unknown().optional() })).nullish(),
  ports: z.array(z.looseObject({ name: z.string().nullish(), containerPort: z.number() })).nullish(),
  resources: z.looseObject({ requests: quantities.nullish(), limits: quantities.nullish() }).nullish(),
  volumeMounts: z.array(named).nullish(),
  securityContext: securityContext.nullish(),
  readinessProbe: handler.nullish(),
  livenessProbe: handler.nullish(),
  startupProbe: handler.nullish(),
  lifecycle: z.looseObject({ preStop: handler.nullish(), postStart: handler.nullish() }).nullish(),
});

const podSchema = z.looseObject({
  metadata: z
    .looseObject({
      name: z.string().nullish(),
      generateName: z.string().nullish(),
      labels: strings.nullish(),
      annotations: strings.nullish(),
      ownerReferences: z.array(named.extend({ kind: z.string(), controller: z.boolean().nullish() })).nullish(),
    })
    .nullish(),
  spec: z.looseObject({
    hostNetwork: z.boolean().nullish(),
    containers: z.array(containerSchema).min(1),
    initContainers: z.array(containerSchema).nullish(),
    volumes: z.array(named).nullish(),
    imagePullSecrets: z.array(z.looseObject({ name: z.string().nullish() })).nullish(),
    securityContext: securityContext.nullish(),
    terminationGracePeriodSeconds: z.number().nullish(),
  }),
});

export type Pod = z.infer<typeof podSchema>;
export type Container = z.infer<typeof containerSchema>;
export type Handler = z.infer<typeof handler>;
export type Named = z.infer<typeof named>;
export type Strings = z.infer<typeof strings>;

/** The value itself once it fits the schema, so that its keys keep their order. */
export function checked<T>(schema: z.ZodType<T>, value: unknown): T {
  const [issue] = schema.safeParse(value).error?.issues ?? [];
  if (issue) throw new InputError([issue.path.join('.'), issue.message].filter(Boolean).join(': '));
  return value as T;
}

/** A copy that may be changed. YAML aliases no longer share anything in it. */
export const readPod = (value: unknown): Pod => checked(podSchema, JSON.parse(JSON.stringify(value ?? null)));

export const allContainers = ({ spec }: Pod): Container[] => [...(spec.initContainers ?? []), ...spec.containers];

export function variableOf(container: Container | undefined, name: string): string | undefined {
  const value = container?.env?.find((variable) => variable.name === name)?.value;
  return typeof value === 'string' ? value : undefined;
}

/** Runs `read`, and says where an input error of it arose. */
export function within<T>(place: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${place}: ${error.message}`) : error;
  }
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new InputError('it is not JSON');
  }
}
