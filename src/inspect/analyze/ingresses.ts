// Ingresses against each other, their Services and their Secrets.
import { controllerOfClass } from '../../controlplane/compile/gateway/controller.ts';
import { ingressClassNamed } from '../../controlplane/compile/gateway/identity.ts';
import {
  closedBecause,
  duplicatePaths,
  ownerOfIngress,
  unservedBecause,
} from '../../controlplane/compile/gateway/review.ts';
import { classOf, type Ingress, mayBeOurs } from '../../resources/ingress/ingress.ts';
import type { IngressBackend } from '../../resources/ingress/spec.ts';
import type { ServicePort } from '../../resources/kinds/service.ts';
import type { Path } from '../../resources/schema/notes.ts';
import type { Survey } from './survey.ts';

function checkBackend(survey: Survey, ingress: Ingress, { service }: IngressBackend, ...path: Path): void {
  if (!service) return;
  const { namespace } = ingress.metadata;
  const { name, number } = service.port;
  const found = survey.mesh.store.find('Service', namespace, service.name);
  const place = survey.place(ingress, ...path, 'service');
  const id = `Service ${namespace}/${service.name}`;
  if (!found)
    return survey.report('unknown-host', place, `there is no ${id}`, 'Create it: until then these requests get 503.');
  const ports: ServicePort[] = found.spec.ports ?? [{ port: 80 }, { port: 443 }];
  if (!ports.some((port) => (name ? port.name === name : port.port === number)))
    survey.report('missing-port', place, `${id} has no port ${name || number}`, "Name one of the Service's own ports.");
}

export function checkAuthenticators(survey: Survey): void {
  const { mesh } = survey;
  for (const authenticator of mesh.store.table('DexAuthenticator').all()) {
    const reasons = unservedBecause(mesh, authenticator, (name) => ingressClassNamed(mesh, mesh.systemNamespace, name));
    if (reasons.length === 0) continue;
    const fix = 'Mend that: until then nobody can log in there.';
    survey.report('unserved-authenticator', survey.place(authenticator), reasons.join('; '), fix);
  }
}

export function checkIngresses(survey: Survey): void {
  const { mesh } = survey;
  for (const ingress of mesh.store.table('Ingress').all()) {
    // Before a migration there is no gateway yet.
    const controller = controllerOfClass(mesh, [classOf(ingress) || 'nginx']);
    const supposed =
      (controller ?? mayBeOurs(ingress))
        ? ingressClassNamed(mesh, mesh.systemNamespace, classOf(ingress) || undefined, controller?.metadata.name)
        : undefined;
    const owner = ownerOfIngress(mesh, ingress) ?? supposed;
    if (!owner) continue;
    for (const { path, message } of duplicatePaths({ mesh, owner }, ingress, 'older'))
      survey.report(
        'shadowed-route',
        survey.place(ingress, ...path),
        message,
        'Remove one of them: the older takes every request.',
      );
    const reasons = closedBecause({ mesh, owner }, ingress);
    if (reasons.length > 0)
      survey.report(
        'closed-ingress',
        survey.place(ingress),
        reasons.join('; '),
        'Mend that: until then its paths get 503.',
      );
    const { rules = [], defaultBackend } = ingress.spec;
    if (defaultBackend) checkBackend(survey, ingress, defaultBackend, 'spec', 'defaultBackend');
    for (const [i, { http }] of rules.entries())
      for (const [j, { backend }] of (http?.paths ?? []).entries())
        checkBackend(survey, ingress, backend, 'spec', 'rules', i, 'http', 'paths', j, 'backend');
  }
}
