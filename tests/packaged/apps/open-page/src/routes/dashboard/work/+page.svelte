<script lang="ts">
  import Work from '../../../Work.svelte';

  const { data } = $props();
</script>

<Work name={data.name} />
