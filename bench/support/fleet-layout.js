export const WATCHED_SERVICES = 10;

export const hostOf = (service) => `s${service}.default.svc.cluster.local`;

/** Every proxy watches service 0. The others that it watches are spread evenly. */
export const watchedBy = (proxy, services) =>
  Array.from({ length: WATCHED_SERVICES }, (_, i) =>
    i === 0 ? 0 : 1 + ((proxy * (WATCHED_SERVICES - 1) + i - 1) % (services - 1)),
  );
