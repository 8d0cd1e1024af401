<script lang="ts">
  const { data } = $props();
</script>

<h1>Hello, {data.name ?? 'visitor'}</h1>
