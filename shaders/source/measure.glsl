//!HOOK MAIN
//!BIND HOOKED
//!SAVE THUMBNAIL
//!WIDTH ${COLUMNS}
//!HEIGHT ${ROWS}
//!COMPONENTS 4
//!DESC rtmap: thumbnail

${light}
vec4 hook() {
    vec2 pixel = sampled_pixel(floor(HOOKED_pos * vec2(${COLUMNS}, ${ROWS})), HOOKED_size);
    // Less what shared chroma may wrongly add, as in rtmap/pixels/sampling.py.
    vec4 own = HOOKED_tex(pixel * HOOKED_pt);
    vec4 around = HOOKED_tex((floor(pixel / 2.0) * 2.0 + 1.0) * HOOKED_pt);
    vec2 lumas = vec3(0.2627, 0.678, 0.0593) * mat2x3(own.rgb, around.rgb);
    own.rgb -= clamp(lumas.x - lumas.y, 0.0, max(largest(own.rgb) - lumas.x, 0.0));
    vec3 rgb = to_bt709(own);
    return vec4(rgb, log2(largest(rgb)));
}

//!HOOK MAIN
//!BIND HOOKED
//!BIND THUMBNAIL
//!BIND STATE
//!SAVE NOTHING
//!WIDTH 1
//!HEIGHT 1
//!COMPUTE 1 1 256 1
//!DESC rtmap: measure and smooth

// Levels are log2 of max(R, G, B), with diffuse white at 0.
const ivec2 SIZE = ivec2(${COLUMNS}, ${ROWS}), CELL = SIZE / 8;
const int SAMPLES = ${COLUMNS} * ${ROWS}, BINS = 512;
const float BLACK = ${BLACK}, BIN = (6.0 - BLACK) / float(BINS);
shared uint histogram[BINS], lit_in_line[${COLUMNS} + ${ROWS}];
shared float now[64], change[64], middle_change;
shared vec2 moments[256];
shared vec4 found;
shared float keep, lit, ceiling, colour_now, middle_now;

vec4 sample_in(vec4 part, ivec2 cell) {
    vec2 place = mix(part.xy, part.zw, (vec2(cell) + 0.5) / vec2(SIZE));
    return texelFetch(THUMBNAIL_raw, ivec2(place * vec2(SIZE)), 0);
}

// Where the picture starts and ends along one side. Black bars come in pairs of one width.
vec2 between_bars(int first, int count) {
    uint most = 0u;
    for (int i = 0; i < count; i++) most = max(most, lit_in_line[first + i]);
    int before = 0, after = 0;
    while (float(lit_in_line[first + before]) <= 0.3 * float(most)) before++;
    while (float(lit_in_line[first + count - 1 - after]) <= 0.3 * float(most)) after++;
    if (abs(before - after) > 2 || float(max(before, after)) > ${WIDEST_BAR} * float(count))
        return vec2(0, 1);
    return vec2(before, count - after) / float(count);
}

// Tells a cut from a flash, and gives the share of the old state that this frame keeps.
float advance() {
    float seconds = PTS > last_time && started != 0 ? PTS - last_time : 1.0 / fps;
    last_time = PTS;
    flash_age += seconds;
    float moved = 0.0, shape = 0.0, from_before = 0.0;
    for (int i = 0; i < 64; i++) {
        moved += abs(change[i]) / 64.0;
        shape += abs(change[i] - middle_change) / 64.0;
        from_before += abs(now[i] - signature_before[i]) / 64.0;
    }
    float kept = smoothing > 0.0 ? exp(-seconds / smoothing) : 0.0;
    returned = int(started != 0 && remembers != 0 && from_before < 0.5 * moved);
    if (started == 0) return 0.0;
    if (returned != 0) {
        area = area_before, smoothed = smoothed_before, ranks = ranks_before;
        motion = motion_before, page_share = page_share_before, remembers = 0;
        return kept;
    }
    if (flash_age > ${FLASH_SECONDS}) remembers = 0;
    if (moved > ${SUDDEN_STOPS} + motion && remembers == 0) {
        area_before = area, smoothed_before = smoothed, ranks_before = ranks, motion_before = motion;
        page_share_before = page_share, remembers = 1, flash_age = 0.0;
        for (int i = 0; i < 64; i++) signature_before[i] = signature[i];
    }
    bool cut = abs(middle_change) > ${CUT_LEVEL_STOPS}
        || shape > max(${CUT_SHAPE_STOPS}, ${CUT_OVER_MOTION} * motion);
    motion = mix(shape, motion, exp(-seconds / ${MOTION_SECONDS}));
    return cut ? 0.0 : kept;
}

float percentile(float percent) {
    float wanted = lit * percent / 100.0;
    for (int i = 0; i < BINS; i++) {
        float count = float(histogram[i]);
        if (count > 0.0 && wanted <= count) return BLACK + BIN * (float(i) + wanted / count);
        wanted -= count;
    }
    return BLACK;
}

// Counts the samples that are not black, and sums their levels with the extremes pulled in.
float sum_of_levels() {
    lit = 0.0;
    for (int i = 0; i < BINS; i++) lit += float(histogram[i]);
    float low = percentile(${WINSOR_LOW}), high = percentile(${WINSOR_HIGH}), total = 0.0;
    for (int i = 0; i < BINS; i++)
        total += float(histogram[i]) * clamp(BLACK + BIN * (float(i) + 0.5), low, high);
    return total;
}

void measure_key() {
    float total = sum_of_levels();
    key = lit > 0.0 ? total / lit : BLACK;
    limits = vec2(percentile(1.0) - 1.0, percentile(99.0) + 1.0);
    ceiling = exp2(percentile(95.0));
    middle_now = percentile(50.0);
    vec2 percents = 100.0 * ${COLOUR_RANKS};
    colour_now = max(min(percentile(percents.x) + ${COLOUR_STOPS}, percentile(percents.y)), 0.0);
    for (int i = 0; i < BINS; i++) histogram[i] = 0u;
}

float ramp(float x, vec2 ends) { return clamp((x - ends.x) / (ends.y - ends.x), 0.0, 1.0); }

// As in rtmap/scene/spread.py.
struct Spread { float key, body, middle, peak, top, bright, page; };

Spread measure_spread() {
    float total = sum_of_levels(), prior = (float(SAMPLES) - lit) * ${BLACK_WEIGHT};
    float target = (total + prior * ${TYPICAL_KEY}) / (lit + prior);
    float outlying = percentile(100.0 * ${BRIGHT_RANK}) + ${OUTLIER_STOPS}, usual = 0.0, peak = 0.0;
    for (int i = 0; i < BINS && BLACK + BIN * float(i) < outlying; i++) usual += float(histogram[i]);
    vec2 span = ${PEAK_RANKS} * 100.0 * usual / max(lit, 1.0);
    for (int i = 0; i < 8; i++) peak += percentile(mix(span.x, span.y, (float(i) + 0.5) / 8.0)) / 8.0;
    peak = max(peak, 0.0);
    float low = percentile(100.0 * ${LOW_RANK}), middle = percentile(50.0);
    float page = ramp(low - middle, ${PAGE_FLAT}) * ramp(middle - peak, ${PAGE_NEAR_PEAK});
    page = max(ramp(middle - peak, ${PAGE_AT_PEAK}), page);
    peak = max(peak, colour_now);
    float even = max(ramp(low - peak, ${BRIGHT_LOW}), ramp(low - middle, ${EVEN_LOW}));
    float body = max(target, min(middle, ${WALL_LEVEL}) - ${WALL_STOPS});
    smoothed.xy = mix(vec2(target, max(percentile(100.0 * ${TOP_RANK}), 0.0)), smoothed.xy, keep);
    ranks = mix(vec4(body, middle_now, peak, even * ramp(middle, ${BRIGHT_MIDDLE})), ranks, keep);
    page_share = mix(page, page_share, keep);

    float rise = max(min(middle_now - ranks.y, target - smoothed.x), 0.0);
    middle = ranks.y + rise;
    peak = max(ranks.z, min(ranks.z + rise - ${LAG_STOPS}, peak));
    page = max(page_share, min(ramp(middle - peak, ${PAGE_AT_PEAK}), page));
    return Spread(smoothed.x, ranks.x, middle, peak, smoothed.y, ranks.w, page);
}

void tally(float level) {
    if (level > BLACK) atomicAdd(histogram[min(int((level - BLACK) / BIN), BINS - 1)], 1u);
}

${fit}
void plan(Spread scene) {
    vec2 mean = vec2(0);
    for (int i = 0; i < 256; i++) mean += moments[i] / float(3 * SAMPLES);
    vec2 logs = log(1.0 + vec2(mean.x, max(mean.y - mean.x * mean.x, 0.0)));
    smoothed.zw = mix(logs, smoothed.zw, keep);
${choose_a}
    fit(scale, scene);
    maps_keep = keep;
}

void hook() {
    int me = int(gl_LocalInvocationIndex);
    bool hdr = linearize(vec4(1)).g > 2.0;
    if (me == 0) is_hdr = int(hdr), source_size = HOOKED_size;
    if (!hdr) {
        started = 0;
        return;
    }
    for (int i = me; i < BINS; i += 256) histogram[i] = 0u;
    if (me < ${COLUMNS} + ${ROWS}) lit_in_line[me] = 0u;
    barrier();
    for (int i = me; i < SAMPLES; i += 256) {
        if (texelFetch(THUMBNAIL_raw, ivec2(i % ${COLUMNS}, i / ${COLUMNS}), 0).a > BLACK) {
            atomicAdd(lit_in_line[i % ${COLUMNS}], 1u);
            atomicAdd(lit_in_line[${COLUMNS} + i / ${COLUMNS}], 1u);
        }
    }
    barrier();
    if (me == 0) {
        uint any_lit = 0u;
        for (int i = 0; i < ${COLUMNS}; i++) any_lit |= lit_in_line[i];
        found = vec4(0, 0, 1, 1);
        if (any_lit != 0u) found = vec4(between_bars(0, ${COLUMNS}), between_bars(${COLUMNS}, ${ROWS})).xzyw;
    }
    barrier();
    if (me < 64) {
        float total = 0.0;
        for (int i = 0; i < CELL.x * CELL.y; i++) {
            ivec2 cell = ivec2(me % 8, me / 8) * CELL + ivec2(i % CELL.x, i / CELL.x);
            total += max(sample_in(found, cell).a, BLACK + ${SIGNATURE_LIFT_STOPS});
        }
        now[me] = total / float(CELL.x * CELL.y);
        change[me] = now[me] - signature[me];
    }
    barrier();
    if (me < 64) {
        int rank = 0;
        for (int i = 0; i < 64; i++)
            rank += int(change[i] < change[me] || (change[i] == change[me] && i < me));
        if (rank == 32) middle_change = change[me];
    }
    barrier();
    if (me == 0) {
        keep = advance();
        area = found = mix(found, area, keep);
        started = 1;
        for (int i = 0; i < 64; i++) signature[i] = now[i];
    }
    barrier();
    for (int i = me; i < SAMPLES; i += 256) tally(sample_in(found, ivec2(i % ${COLUMNS}, i / ${COLUMNS})).a);
    barrier();
    if (me == 0) measure_key();
    memoryBarrierBuffer();
    barrier();
    vec2 sums = vec2(0);
    for (int i = me; i < SAMPLES; i += 256) {
        vec4 light = sample_in(found, ivec2(i % ${COLUMNS}, i / ${COLUMNS}));
        float luminance = max(dot(light.rgb, vec3(0.2126, 0.7152, 0.0722)), 1e-9);
        tally(max(log2(luminance), light.a - log2(${COLOUR_ROOM})));
        vec3 rgb = min(light.rgb, ceiling) * exp2(-key);
        sums += vec2(rgb.r + rgb.g + rgb.b, dot(rgb, rgb));
    }
    moments[me] = sums;
    barrier();
    if (me == 0) plan(measure_spread());
}
