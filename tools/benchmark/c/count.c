/* A plugin of QEMU that lists each block of guest code: its address, its instructions and how often
 * it ran. It declares the little that it uses of qemu-plugin.h, which Debian 12 does not ship. */

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

struct translation;
size_t qemu_plugin_tb_n_insns(const struct translation *);
uint64_t qemu_plugin_tb_vaddr(const struct translation *);
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t, void (*)(uint64_t, struct translation *));
void qemu_plugin_register_vcpu_tb_exec_cb(struct translation *, void (*)(unsigned, void *), int, void *);
void qemu_plugin_register_atexit_cb(uint64_t, void (*)(uint64_t, void *), void *);

int qemu_plugin_version = VERSION;

static struct block { uint64_t address, length, runs; struct block *next; } *blocks;

static void ran(unsigned core, void *block) { (void)core, ((struct block *)block)->runs++; }

static void translated(uint64_t id, struct translation *code) {
    (void)id;
    struct block *block = malloc(sizeof *block);
    *block = (struct block){qemu_plugin_tb_vaddr(code), qemu_plugin_tb_n_insns(code), 0, blocks};
    qemu_plugin_register_vcpu_tb_exec_cb(code, ran, 0, blocks = block);
}

static void report(uint64_t id, void *unused) {
    (void)id, (void)unused;
    for (const struct block *b = blocks; b; b = b->next)
        fprintf(stderr, "%" PRIu64 " %" PRIu64 " %" PRIu64 "\n", b->address, b->length, b->runs);
}

int qemu_plugin_install(uint64_t id, const void *about, int count, char **arguments) {
    (void)about, (void)count, (void)arguments;
    qemu_plugin_register_vcpu_tb_trans_cb(id, translated);
    qemu_plugin_register_atexit_cb(id, report, NULL);
    return 0;
}
