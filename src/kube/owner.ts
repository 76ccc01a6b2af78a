interface PodMetadata {
  name?: string | null;
  generateName?: string | null;
  labels?: Record<string, string | null> | null;
  ownerReferences?: { kind: string; name: string; controller?: boolean | null }[] | null;
}

/** A pod from a controller has no name yet, and its owner's has a suffix that changes with each rollout or run. */
export function workloadNameOf(metadata: PodMetadata | null | undefined): string {
  const owner = metadata?.ownerReferences?.find(({ controller }) => controller);
  if (!owner) return metadata?.name ?? metadata?.generateName ?? '';
  const suffix = `-${metadata?.labels?.['pod-template-hash']}`;
  if (owner.kind === 'ReplicaSet' && owner.name.endsWith(suffix)) return owner.name.slice(0, -suffix.length);
  return owner.kind === 'Job' ? owner.name.replace(/-\d{8,10}$/, '') : owner.name;
}
