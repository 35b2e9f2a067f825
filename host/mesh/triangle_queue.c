#include "mesh/triangle_queue.h"

#include <string.h>

enum { BUCKETS_AN_OCTAVE = 2 };

void wh_triangle_queue_free(wh_triangle_queue *queue) {
  for (int i = 0; queue && i < WH_QUEUE_BUCKETS; i++) wh_free(queue->bucket[i].list.item);
  wh_free(queue);
}

static int bucket_of(double ratio) {
  if (ratio <= 1) return 0;
  int octave;
  double fraction = 2 * frexp(ratio, &octave) - 1;
  int bucket = (octave - 1) * BUCKETS_AN_OCTAVE + (int)(fraction * BUCKETS_AN_OCTAVE);
  return bucket < WH_QUEUE_BUCKETS ? bucket : WH_QUEUE_BUCKETS - 1;
}

wh_status wh_triangle_queue_push(wh_triangle_queue *queue, wh_queued entry, double size,
                                 wh_error *error) {
  int bucket = bucket_of(size / queue->unit);
  if (bucket < queue->lowest) queue->lowest = bucket;
  WH_TRY(wh_int_list_push(&queue->bucket[bucket].list, entry.triangle, error));
  return wh_int_list_push(&queue->bucket[bucket].list, entry.stamp, error);
}

bool wh_triangle_queue_pop(wh_triangle_queue *queue, wh_queued *entry) {
  while (queue->lowest < WH_QUEUE_BUCKETS && queue->bucket[queue->lowest].list.count == 0)
    queue->lowest++;
  if (queue->lowest == WH_QUEUE_BUCKETS) return false;
  wh_int_list *list = &queue->bucket[queue->lowest].list;
  int *head = &queue->bucket[queue->lowest].head;
  *entry = (wh_queued){list->item[*head], list->item[*head + 1]};
  *head += 2;
  if (2 * *head >= list->count) {
    list->count -= *head;
    memmove(list->item, list->item + *head, (size_t)list->count * sizeof *list->item);
    *head = 0;
  }
  return true;
}
