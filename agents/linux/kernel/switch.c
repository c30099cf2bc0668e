/* Pushes, swaps and pops the labels of plain LSPs, as agents/forwarding does.
 *
 * The agent fills the tables (table.py) and keeps its own whole LFIB. Whatever is not in them, or
 * is unusual in any way, goes on unchanged to the agent.
 */
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define TO_AGENT TC_ACT_OK
#define DONE TC_ACT_STOLEN

/* A label stack entry (RFC 3032). */
#define LABEL(entry) ((entry) >> 12)
#define EXP 0xE00
#define BOTTOM 0x100
#define TTL 0xFF
#define SEQUENCE 0x0FFFFFFF /* of the control word (RFC 8964) */
enum { ROUTER_ALERT = 1, IMPLICIT_NULL = 3, GAL = 13 };

/* A measurement (RFC 6374 section 3.3): its channel's header, and its counters from the GAL on. */
#define MEASUREMENT 0x1000000D
#define COUNTER_1 52
#define COUNTER_2 60
#define STAMP 0xFFFFFFFF00000000ULL /* see agents/forwarding/kernel.py */

#define IPPROTO_RSVP 46
#define LOOPBACK 127 /* the network to which LSP ping is addressed (RFC 8029 section 2.1) */
#define ENOBUFS 105

#define APART_NS 100000 /* a frame is on its link well within this of getting its number */
#define CPU 0xFFF
#define JAMMED (~0ULL)

enum action { SWAP, POP, POP_OR_NEST };
enum { QUEUE_OVERFLOW, LINK_DOWN, LSP_DOWN }; /* the first counters */

struct way {
	__u32 action;
	__u32 interface; /* a port, or for a pop the TUN device; 0 if there is none */
	__u32 label, tunnel_label;
	__u32 counter;
	__u32 numbers, first_number, hops; /* for a push: Numbering, of agents/forwarding/kernel.py */
	__u32 gate; /* if the packets have numbers, a counter: a pop's Gate, or a push's turnstile */
};

struct port {
	__u8 macs[12];
	__u32 mtu;
	__u32 may_refuse; /* it has a queue, or has been down */
};

struct addresses {
	__u8 bytes[32]; /* a source and a destination; those of IPv4 are followed by zeros */
};

#define TABLE(name, key_type, value_type)                     \
	struct {                                              \
		__uint(type, BPF_MAP_TYPE_HASH);              \
		__uint(map_flags, BPF_F_NO_PREALLOC);         \
		__uint(max_entries, 1); /* table.py sets it */ \
		__uint(key_size, sizeof(key_type));           \
		__uint(value_size, sizeof(value_type));       \
	} name SEC(".maps")

TABLE(labels, __u32, struct way);
TABLE(hosts, struct addresses, struct way);
TABLE(ports, __u32, struct port);
TABLE(counters, __u32, __u64);

/* 0 beyond the frame's end. */
static __always_inline __u32 word_at(struct __sk_buff *skb, __u32 at)
{
	__u32 word = 0;
	bpf_skb_load_bytes(skb, at, &word, 4);
	return bpf_ntohl(word);
}

static __always_inline __u32 put_word(struct __sk_buff *skb, __u32 at, __u32 word)
{
	word = bpf_htonl(word);
	bpf_skb_store_bytes(skb, at, &word, 4, 0);
	return at + 4;
}

static __always_inline struct way *way_of(__u32 entry)
{
	__u32 label = LABEL(entry);
	return bpf_map_lookup_elem(&labels, &label);
}

static __always_inline void count(__u32 counter)
{
	__u64 *packets = bpf_map_lookup_elem(&counters, &counter);
	if (packets)
		__sync_fetch_and_add(packets, 1);
}

/* Counts a packet that is pushed, and gives its number. */
static __always_inline __u32 take_number(struct way *way)
{
	__u64 *packets = bpf_map_lookup_elem(&counters, &way->counter);
	return packets ? (way->first_number + __sync_fetch_and_add(packets, 1)) & SEQUENCE : 0;
}

static __always_inline __u64 counted(__u32 counter)
{
	__u64 *packets = bpf_map_lookup_elem(&counters, &counter);
	return packets ? *packets : 0;
}

/* Whether the GAL is the label at `at` or the one under it. */
static __always_inline int is_channel(struct __sk_buff *skb, __u32 at)
{
	__u32 entry = word_at(skb, at);
	return LABEL(entry) == GAL || (!(entry & BOTTOM) && LABEL(word_at(skb, at + 4)) == GAL);
}

static __always_inline int is_measurement(struct __sk_buff *skb, __u32 at)
{
	return LABEL(word_at(skb, at)) == GAL && word_at(skb, at + 4) == MEASUREMENT;
}

/* The kernel resizes only what it takes for IP, and no helper says what a frame is. But it believes
 * the type that it finds under a VLAN tag. The first tag is kept beside the frame, the second in it.
 */
static __always_inline long set_type(struct __sk_buff *skb, __u16 type)
{
	__u16 tag = bpf_htons(ETH_P_8021Q);
	type = bpf_htons(type);
	return bpf_skb_vlan_push(skb, tag, 0) || bpf_skb_vlan_push(skb, tag, 0) ||
	       bpf_skb_store_bytes(skb, ETH_HLEN + 2, &type, 2, 0) || bpf_skb_vlan_pop(skb) ||
	       bpf_skb_vlan_pop(skb);
}

/* Makes the label stack `more` bytes longer at its top, or shorter, and gives the frame a type. */
static __always_inline long resize(struct __sk_buff *skb, int more, __u16 type)
{
	if (skb->protocol == bpf_htons(ETH_P_MPLS_UC) && set_type(skb, ETH_P_IP))
		return -1;
	if (bpf_skb_adjust_room(skb, more, BPF_ADJ_ROOM_MAC, 0))
		return -1;
	return skb->protocol != bpf_htons(type) && set_type(skb, type);
}

/* The labels that `send` will write, and any control word. */
static __always_inline int head_bytes(struct way *way, __u32 alert)
{
	return 4 * (1 + !!alert + (way->tunnel_label != IMPLICIT_NULL) + !!way->numbers);
}

/* The port of `way`, if `payload_bytes` fit through it under those. */
static __always_inline struct port *port_for(struct way *way, __u32 payload_bytes, __u32 alert)
{
	struct port *port = bpf_map_lookup_elem(&ports, &way->interface);
	return port && head_bytes(way, alert) + payload_bytes <= port->mtu ? port : 0;
}

/* Puts the labels of `way` in place of the first `old_bytes` of the stack: NextHop.send. */
static __always_inline int send(struct __sk_buff *skb, struct way *way, struct port *port,
				int old_bytes, __u32 alert, __u32 bits)
{
	int in_tunnel = way->tunnel_label != IMPLICIT_NULL;
	int more = head_bytes(way, alert) - old_bytes;
	__u32 at = ETH_HLEN;

	if (more && resize(skb, more, ETH_P_MPLS_UC)) { /* for want of memory */
		count(QUEUE_OVERFLOW);
		return DONE;
	}
	bpf_skb_store_bytes(skb, 0, port->macs, sizeof(port->macs), 0);
	if (alert)
		at = put_word(skb, at, alert | TTL);
	if (in_tunnel) /* a bypass is a pipe (RFC 3443) */
		at = put_word(skb, at, way->tunnel_label << 12 | (bits & EXP) | TTL);
	at = put_word(skb, at, way->label << 12 | bits);
	if (way->numbers)
		put_word(skb, at, take_number(way));

	/* Only the redirection of a clone tells whether the queue took it, and that costs a copy. */
	if (!port->may_refuse)
		return bpf_redirect(way->interface, 0);
	long refusal = bpf_clone_redirect(skb, way->interface, 0);
	if (!refusal)
		return DONE;
	if (!(bits & BOTTOM) && is_channel(skb, at)) /* only users' packets count as drops */
		return DONE;
	if (refusal == -ENOBUFS || refusal == 1) /* NET_XMIT_DROP, before Linux 6.6 */
		count(QUEUE_OVERFLOW);
	else if (refusal < 0)
		count(LINK_DOWN);
	return DONE;
}

/* An open gate holds a label over the number that is next, and a closed one holds 0. */
static __always_inline int passes_gate(__u32 counter, __u32 entry, __u32 number)
{
	__u64 *gate = bpf_map_lookup_elem(&counters, &counter), label = (__u64)LABEL(entry) << 32;
	__u64 ours = label | number, next = label | ((number + 1) & SEQUENCE);
	return gate && !(entry & EXP) && __sync_val_compare_and_swap(gate, ours, next) == ours;
}

/* Hands the packet at `at` to the IP layer, as if the agent had written it: Terminus.deliver. */
static __always_inline int deliver(struct __sk_buff *skb, struct way *way, __u32 at, __u32 entry)
{
	__u8 header[20], ttl = entry & TTL;
	__u32 gate = way->gate;
	if (gate)
		at += 4;
	if (!way->interface || bpf_skb_load_bytes(skb, at, header, sizeof(header)))
		return TO_AGENT;
	int is_v4 = header[0] >> 4 == 4;
	if (is_v4 ? header[9] == IPPROTO_RSVP || header[16] == LOOPBACK :
		    skb->len < at + 40 || header[0] >> 4 != 6)
		return TO_AGENT;
	if (gate && !passes_gate(gate, entry, word_at(skb, at - 4)))
		return TO_AGENT;
	if (resize(skb, ETH_HLEN - at, is_v4 ? ETH_P_IP : ETH_P_IPV6)) {
		count(QUEUE_OVERFLOW);
		return DONE;
	}
	if (is_v4 && ttl < header[8]) {
		__u16 old = bpf_htons(header[8] << 8), new = bpf_htons(ttl << 8);
		bpf_l3_csum_replace(skb, ETH_HLEN + 10, old, new, 2);
		bpf_skb_store_bytes(skb, ETH_HLEN + 8, &ttl, 1, 0);
	} else if (!is_v4 && ttl < header[7]) {
		bpf_skb_store_bytes(skb, ETH_HLEN + 7, &ttl, 1, 0);
	}
	count(way->counter);
	return bpf_redirect(way->interface, BPF_F_INGRESS);
}

/* At each port's ingress: Lfib.receive. */
SEC("classifier")
int from_core(struct __sk_buff *skb)
{
	if (skb->protocol != bpf_htons(ETH_P_MPLS_UC) || skb->vlan_present)
		return TO_AGENT;
	__u32 at = ETH_HLEN + 4, alert = 0, entry = word_at(skb, ETH_HLEN);
	if (LABEL(entry) == ROUTER_ALERT && !(entry & BOTTOM)) {
		alert = entry;
		entry = word_at(skb, at);
		at += 4;
	}
	struct way *way = way_of(entry);
	if (way && way->action == POP_OR_NEST && entry & TTL && !(entry & BOTTOM)) {
		struct way *inner = way_of(word_at(skb, at));
		if (inner) { /* the end of a bypass, and the protected LSP goes on */
			if (skb->len < at + 20) /* the kernel would not shorten it */
				return TO_AGENT;
			way = inner;
			entry = word_at(skb, at);
			at += 4;
		}
	}
	if (!way || (entry & TTL) <= (way->action == SWAP))
		return TO_AGENT;
	if (way->action == SWAP) {
		struct port *port = port_for(way, skb->len - at, alert);
		return port ? send(skb, way, port, at - ETH_HLEN, alert, (entry & 0xFFF) - 1) : TO_AGENT;
	}
	if (entry & BOTTOM)
		return deliver(skb, way, at, entry);
	if (is_measurement(skb, at)) {
		__u64 received = bpf_cpu_to_be64(STAMP | (__u32)counted(way->counter));
		bpf_skb_store_bytes(skb, at + COUNTER_2, &received, 8, 0);
	}
	return TO_AGENT;
}

/* Two processors' packets could reach the link in another order than that of their numbers, and
 * the next router would take that for loss. So a turnstile holds the time and processor of the last
 * packet, and jams for good if another processor's follows closely. The agent then takes over.
 */
static __always_inline int passes_turnstile(__u32 counter)
{
	__u64 *turnstile = bpf_map_lookup_elem(&counters, &counter);
	if (!turnstile || *turnstile == JAMMED)
		return 0;
	__u64 ours = (bpf_ktime_get_ns() & ~CPU) | (bpf_get_smp_processor_id() & CPU);
	__u64 last = __sync_lock_test_and_set(turnstile, ours);
	if (last != JAMMED && (!((ours ^ last) & CPU) || ours > last + APART_NS))
		return 1;
	*turnstile = JAMMED;
	return 0;
}

/* At the TUN device's egress, where the IP layer has lowered the TTL: Tunnel.send. */
SEC("classifier")
int from_host(struct __sk_buff *skb)
{
	struct addresses key = {};
	struct ethhdr ethernet = { .h_proto = skb->protocol };
	int is_v4 = skb->protocol == bpf_htons(ETH_P_IP);
	__u32 ttl = is_v4 ? word_at(skb, 8) >> 24 : word_at(skb, 4) & TTL;

	if (is_v4 ? bpf_skb_load_bytes(skb, 12, &key, 8) : bpf_skb_load_bytes(skb, 8, &key, 32))
		return TO_AGENT;
	struct way *way = bpf_map_lookup_elem(&hosts, &key);
	if (!way || (way->numbers && ttl <= way->hops))
		return TO_AGENT;
	if (!way->interface) {
		count(way->counter);
		count(LSP_DOWN);
		return DONE;
	}
	struct port *port = port_for(way, skb->len, 0);
	if (!port || (way->numbers && !passes_turnstile(way->gate)))
		return TO_AGENT;
	if (bpf_skb_change_head(skb, ETH_HLEN, 0))
		return TO_AGENT;
	bpf_skb_store_bytes(skb, 0, &ethernet, ETH_HLEN, 0);
	if (!way->numbers)
		count(way->counter);
	return send(skb, way, port, 0, 0, BOTTOM | ttl);
}

/* At each port's egress: adds what we have pushed to the count in the agent's own query. */
SEC("classifier")
int to_core(struct __sk_buff *skb)
{
	if ((__u16)word_at(skb, ETH_HLEN - 4) != ETH_P_MPLS_UC || word_at(skb, ETH_HLEN) & BOTTOM)
		return TC_ACT_OK;
	__u32 at = ETH_HLEN + (word_at(skb, ETH_HLEN + 4) & BOTTOM ? 4 : 8);
	__u64 counts[2];
	if (!is_measurement(skb, at) || bpf_skb_load_bytes(skb, at + COUNTER_1, counts, 16))
		return TC_ACT_OK;
	__u64 wish = bpf_be64_to_cpu(counts[1]);
	if ((wish & STAMP) == STAMP) {
		counts[0] = bpf_cpu_to_be64(bpf_be64_to_cpu(counts[0]) + counted(wish));
		counts[1] = 0;
		bpf_skb_store_bytes(skb, at + COUNTER_1, counts, 16, 0);
	}
	return TC_ACT_OK;
}

/* The agent runs this on a frame that names a gate, as it has no atomic exchange of its own. */
SEC("classifier")
int close_gate(struct __sk_buff *skb)
{
	__u32 counter = word_at(skb, ETH_HLEN);
	__u64 *gate = bpf_map_lookup_elem(&counters, &counter);
	return gate ? __sync_lock_test_and_set(gate, 0) & SEQUENCE : 0;
}

char program_license[] SEC("license") = "MIT";
