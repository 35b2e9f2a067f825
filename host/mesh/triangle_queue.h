/* Triangles that wait their turn: the smallest size first, and among like sizes the oldest. */
#pragma once

#include "mesh/triangulation.h"

enum { WH_QUEUE_BUCKETS = 256 };

/* The stamp tells the owner whether the triangle has been replaced since. */
typedef struct {
  int triangle, stamp;
} wh_queued;

typedef struct {
  double unit; /* sizes up to this are alike */
  int lowest;
  struct {
    wh_int_list list;
    int head;
  } bucket[WH_QUEUE_BUCKETS];
} wh_triangle_queue;

void wh_triangle_queue_free(wh_triangle_queue *queue);
WH_DEFINE_OWNED(wh_triangle_queue)

wh_status wh_triangle_queue_push(wh_triangle_queue *queue, wh_queued entry, double size,
                                 wh_error *error);
/* False once the queue is empty. */
bool wh_triangle_queue_pop(wh_triangle_queue *queue, wh_queued *entry);
